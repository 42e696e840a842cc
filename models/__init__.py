"""The system model, the checker, and every method that proves a bound."""
