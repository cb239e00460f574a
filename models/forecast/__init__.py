"""The life of connected cells, after Onori et al. 2012: `flight` is the fast time scale, and `life` the slow one."""
