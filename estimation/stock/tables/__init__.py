"""Turn each kind of table into arrays over a stock's axes, or say why they do not line up."""
