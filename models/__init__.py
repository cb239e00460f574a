"""Cell and pack physics, aging laws and fitting. No input or output."""
