from atsmjax.models.risky_benchmarks.model import RiskyBenchmarks

__all__ = ["RiskyBenchmarks"]
