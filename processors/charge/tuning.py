"""How the circuit's errors behave, and how long the odds against a sensor fault are."""

from ...schemas.struct import Struct


class Tuning(Struct):
    """One set for every cell. docs/methods.md says how it was chosen."""

    block_s: float = 20.0
    calm_v: float = 0.03  # in a block, a sample with this drop counts half as much as one at rest
    branch_share: float = 0.26  # of a change in the ohmic resistance, which the branches share
    scale_wander: float = 2.5
    odd: float = 22.0  # a squared surprise that may be a sensor's step

    slow_soc: float = 0.0068  # the slow error is new after this much charge,
    slow_s: float = 870.0  # or this much time
    rest_error: float = 0.87  # times the cell file's
    shift_soc: float = 0.017  # how far the curve may lie to the side,
    shift_share: float = 0.3  # with this share of the surface's lead
    branch_error: float = 0.034  # of the slow branch's drop
    load_soc: float = 0.075  # the error of the resistances is new after this much charge
    load_error: float = 1.3  # times the cell file's
    beyond_error: float = 1.0  # of the slow polarisation, under a load beyond those that the cell was fitted at
    low_soc: float = 0.27  # below this the resistances are ever less certain,
    low_error: float = 16.0  # by this factor when empty
    cold_error: float = 0.038  # and by this much for each degree of cold
    noise_v: float = 0.00064  # of a block,
    noise_share: float = 0.06  # with this share of its drop
    least_span: float = 0.029  # of charge, over which the curve's slope is taken
    past_share: float = 1.1  # of the polarisation that an unseen past may have left

    offset_c: float = 0.003  # of a sound current sensor
    zero_sd_c: float = 0.0002  # of the true current in what looks like a rest
    gain_sd: float = 0.0067
    fault_sd_c: float = 0.4
    bias_wander_c: float = 0.00052  # of a faulty sensor, in a second

    tails: float = 2.0  # degrees of freedom of the innovations
    tempering: float = 0.63  # errors that the model leaves are not independent, so evidence counts for less
    step_odds: float = -8.9  # natural logarithms: that a surprise is a sensor's step,
    creep_odds: float = -9.5  # that a sensor has failed unseen in the last minutes,
    worn_odds: float = -4.9  # and that a pack of assumed health is worn
    worn_floor: float = -23.0  # the odds on wear never get longer than this
    fault_handicap: float = 0.005  # for each second, since a free state explains a little of any error
    worn_handicap: float = 0.0024
    zero_handicap: float = 0.52  # while the sensor reads zero, which a faulty one does only by chance
