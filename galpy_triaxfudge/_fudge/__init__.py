"""The galpy class: it checks and converts arguments, hands out blocks and converts results."""
