"""Advice on how a hybrid aircraft should split its power, after Kamal and Adouane 2017. It controls nothing."""

from .fuzzy import Advisor, advise, new_advisor

__all__ = ["Advisor", "advise", "new_advisor"]
