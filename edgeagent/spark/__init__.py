"""The same verdicts across a fleet, on Spark's own operators. Needs the extra `spark`."""

try:
    from edgeagent.spark.plan import clean
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}. Spark needs an extra: pip install 'edgeagent[spark]'", name=error.name
    ) from None

__all__ = ["clean"]
