"""How far each source of data, and each setting, stops short of a stock's last year, so that a peel can do the same."""
