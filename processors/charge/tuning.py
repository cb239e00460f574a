"""How the circuit's errors behave, and how long the odds against a sensor fault are."""

from ...schemas.struct import Struct


class Tuning(Struct):
    """One set for every cell. docs/methods.md says how it was chosen."""

    block_s: float = 22.0
    calm_v: float = 0.029  # in a block, a sample with this drop counts half as much as one at rest
    branch_share: float = 0.31  # of a change in the ohmic resistance, which the branches share
    scale_wander: float = 1.2
    odd: float = 21.0  # a squared surprise that may be a sensor's step

    slow_soc: float = 0.0035  # the slow error is new after this much charge,
    slow_s: float = 3500.0  # or this much time
    rest_error: float = 0.84  # times the cell file's
    shift_soc: float = 0.02  # how far the curve may lie to the side,
    shift_share: float = 0.27  # with this share of the surface's lead
    branch_error: float = 0.06  # of the slow branch's drop
    load_soc: float = 0.14  # the error of the resistances is new after this much charge
    load_error: float = 4.1  # times the cell file's
    low_soc: float = 0.27  # below this the resistances are ever less certain,
    low_error: float = 9.2  # by this factor when empty
    noise_v: float = 0.00022  # of a block,
    noise_share: float = 0.068  # with this share of its drop
    least_span: float = 0.014  # of charge, over which the curve's slope is taken
    past_share: float = 1.2  # of the polarisation that an unseen past may have left

    offset_c: float = 0.003  # of a sound current sensor
    zero_sd_c: float = 0.00057  # of the true current in what looks like a rest
    gain_sd: float = 0.005
    fault_sd_c: float = 0.4
    bias_wander_c: float = 0.00047  # of a faulty sensor, in a second

    tails: float = 2.0  # degrees of freedom of the innovations
    tempering: float = 0.67  # errors that the model leaves are not independent, so evidence counts for less
    step_odds: float = -9.0  # natural logarithms: that a surprise is a sensor's step,
    creep_odds: float = -8.7  # that a sensor has failed unseen in the last minutes,
    worn_odds: float = -5.2  # and that a pack of assumed health is worn
    worn_floor: float = -21.0  # the odds on wear never get longer than this
    fault_handicap: float = 0.0042  # for each second, since a free state explains a little of any error
    worn_handicap: float = 0.0021
    zero_handicap: float = 1.8  # while the sensor reads zero, which a faulty one does only by chance
