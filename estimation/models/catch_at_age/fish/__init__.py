"""The fish of the catch-at-age model: their biology, recruitment and numbers, from its parameters."""
