"""How the circuit's errors behave, and how long the odds against a sensor fault are."""

from ...schemas.struct import Struct


class Tuning(Struct):
    """One set for every cell. docs/methods.md says how it was chosen."""

    block_s: float = 20.0
    calm_v: float = 0.03  # in a block, a sample with this drop counts half as much as one at rest
    branch_share: float = 0.6  # of a change in the ohmic resistance, which the branches share
    scale_wander: float = 0.3
    odd: float = 16.0  # a squared surprise that may be a sensor's step

    slow_soc: float = 0.1  # the slow error is new after this much charge,
    slow_s: float = 3000.0  # or this much time
    rest_error: float = 1.0  # times the cell file's
    shift_soc: float = 0.01  # how far the curve may lie to the side,
    shift_share: float = 0.3  # with this share of the surface's lead
    branch_error: float = 0.3  # of the slow branch's drop
    load_soc: float = 0.1  # the error of the resistances is new after this much charge
    load_error: float = 1.0  # times the cell file's
    low_soc: float = 0.3  # below this the resistances are ever less certain,
    low_error: float = 5.0  # by this factor when empty
    noise_v: float = 0.001  # of a block,
    noise_share: float = 0.05  # with this share of its drop
    least_span: float = 0.03  # of charge, over which the curve's slope is taken
    past_share: float = 0.7  # of the polarisation that an unseen past may have left

    offset_c: float = 0.003  # of a sound current sensor
    zero_sd_c: float = 0.003  # of the true current in what looks like a rest
    gain_sd: float = 0.008
    fault_sd_c: float = 0.4
    bias_wander_c: float = 1e-4  # of a faulty sensor, in a second

    tails: float = 5.0  # degrees of freedom of the innovations
    tempering: float = 0.7  # errors that the model leaves are not independent, so evidence counts for less
    step_odds: float = -9.0  # natural logarithms: that a surprise is a sensor's step,
    creep_odds: float = -8.0  # that a sensor has failed unseen in the last minutes,
    worn_odds: float = -4.0  # and that a pack of assumed health is worn
    worn_floor: float = -15.0  # the odds on wear never get longer than this
    fault_handicap: float = 0.003  # for each second, since a free state explains a little of any error
    worn_handicap: float = 0.001
    zero_handicap: float = 0.3  # while the sensor reads zero, which a faulty one does only by chance
