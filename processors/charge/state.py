"""What the charge gauge remembers."""

import math
from typing import NamedTuple

import numpy as np

from ...models import observer
from ...models.circuit import Lags
from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct
from .bank import (
    Bank,
    new_bank,
)
from .filter import SOUND, Account
from .jumps import Jump
from .steps import Block, Sample, Steps


class Needle(Struct):
    started: bool
    soc: float = math.nan  # of the average cell
    soc_sd: float = math.nan
    ohms: float  # ohmic, of the average cell at present
    scale: float = 1.0
    gain: float = 1.0  # as health last gave it
    missed_s: float  # time without the readings to go on
    steady_a: float  # the current, lagged
    steady_s: float
    taper_s: float
    full_soc: float  # of the average cell, when the highest is full
    calm_s: float  # since the last surprise
    block_soc: float  # these three are as the last block left them
    block_gain: float
    slope_v: float
    lags: Lags
    fault: int = SOUND
    fault_is_new: bool
    leader: int  # the account that argues for the fault
    bias_a: float
    bias_v: float
    rested_v: float = math.nan  # the voltage without the circuit's drop
    common_residual_v: float = math.nan


class Gauge(NamedTuple):
    needle: Needle
    bank: Bank
    sample: Sample
    steps: Steps
    jump: Jump
    block: Block
    estimate: observer.Estimate
    lead: Cells


def new_gauge(series: int) -> Gauge:
    parts = Needle.new(), new_bank(), Sample.new(), Steps.new(), Jump.new(), Block.new(), observer.Estimate.new()
    return Gauge(*parts, np.zeros(series, np.float32))


@kernel
def sum_lags(lags: Lags, sensed: Lags, account: Account) -> None:
    lags.branch1_a = sensed.branch1_a + account.unseen.branch1_a
    lags.branch2_a = sensed.branch2_a + account.unseen.branch2_a
    lags.diffusion_a, lags.hysteresis = sensed.diffusion_a + account.unseen.diffusion_a, account.hysteresis
