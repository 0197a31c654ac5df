"""Positions, and the meshes that carry a field over them. Nothing here imports PyTorch."""
