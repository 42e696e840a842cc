"""Why a run loses what it loses."""
