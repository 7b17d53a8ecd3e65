def cycles() -> None:
    raise NotImplementedError
