"""Numbers as an advice sheet writes them."""


def amount(value: float, unit: str = "") -> str:
    number = f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{number} {unit}".strip()
