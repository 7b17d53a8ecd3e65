def services() -> None:
    raise NotImplementedError
