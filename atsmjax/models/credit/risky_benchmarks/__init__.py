from atsmjax.models.credit.risky_benchmarks.model import RiskyBenchmarks

__all__ = ["RiskyBenchmarks"]
