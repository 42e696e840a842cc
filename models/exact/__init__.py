"""The `exact` solver: a dynamic programme for equal layer sizes, else branch and bound."""
