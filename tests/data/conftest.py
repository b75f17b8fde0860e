import pytest

from fitpop import InputError, load
from fitpop.data.load import load_many


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def rows(saved):
    """Load the content of a file, as [time, value, ...] for each row."""

    def read(content, **options):
        return load(saved(content), **options).frame.reset_index().to_numpy().tolist()

    return read


@pytest.fixture
def refusal(saved):
    """The message with which the content of a file is refused."""

    def refuse(content, **options):
        with pytest.raises(InputError) as caught:
            load(saved(content), **options)
        assert str(caught.value).count("\n") <= 1
        return str(caught.value)

    return refuse


@pytest.fixture
def every(saved):
    """Load every series of a file, as {label: {time: value}}."""

    def read(content, by="well", **options):
        many = load_many(saved(content), by, **options)
        return {many.label(i): many.series(i).frame.iloc[:, 0].to_dict() for i in range(len(many))}

    return read
