"""Shooting for cycles, their Floquet multipliers, and Lyapunov exponents. These give the flow starts and stops."""
