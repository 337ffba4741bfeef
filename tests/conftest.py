from hypothesis import HealthCheck, settings

# Seeded and quick. No deadline, because a first call compiles its kernel.
settings.register_profile(
    "project", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("project")
