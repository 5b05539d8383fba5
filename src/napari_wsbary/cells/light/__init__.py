"""Uneven light. A pixel is the camera's dark level, plus the lamp's gain there times the light."""
