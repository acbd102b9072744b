"""A database's address as users write it, which is as libpq takes it, for SQLAlchemy."""

import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

_DRIVERS = {"sqlite": "sqlite", "postgres": "postgresql+psycopg", "postgresql": "postgresql+psycopg"}
_VALID = "valid: sqlite:///FILE, postgresql://USER:PASSWORD@HOST/DATABASE"
_SECRETS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_PARTS = re.compile(r"(?P<start>postgres[\w+]*://(?:[^@]*@)?)(?P<hosts>[^/?]*)(?P<rest>.*)", re.DOTALL)
_QUERY = re.compile(r"(?P<before>postgres[\w+]*://[^?]*)(?P<query>\?[a-z_]+=.*)", re.DOTALL)
_HOST = re.compile(r"(?:\[([^]]+)\]|([^:]+))(?::(\d+))?")


class _Discreet(URL):
    """SQLAlchemy hides only a password that stands before the host."""

    def __repr__(self) -> str:
        hidden = self.update_query_dict({name: "***" for name in _SECRETS if name in self.query})
        return hidden.render_as_string().replace("%2A", "*").replace("%2C", ",")


def parse(text: str) -> URL:
    """The address, with the driver that we ship. Neither printing it nor the ValueError shows a password."""
    several = {}
    if query := _QUERY.fullmatch(text):  # in which SQLAlchemy would take an @ for the end of a password
        text = query["before"] + query["query"].replace("@", "%40")
    if parts := _PARTS.fullmatch(text):
        if "@" in parts["hosts"]:
            raise ValueError("the database URL cannot be read; write an @ in its password as %40")
        if "," in parts["hosts"]:
            text, several = parts["start"] + parts["rest"], _hosts(parts["hosts"])
    try:
        url = make_url(text).update_query_dict(several)
    except (ArgumentError, ValueError):
        raise ValueError(f"the database URL cannot be read; {_VALID}") from None
    backend = url.get_backend_name()
    if backend not in _DRIVERS:
        raise ValueError(f"{backend} databases are not supported; {_VALID}")
    if backend == "sqlite" and url.database in (None, "", ":memory:"):
        raise ValueError("the API and the scheduler share the database, so SQLite needs a file")
    return _Discreet(*url.set(drivername=_DRIVERS[backend]))


def _hosts(text: str) -> dict[str, str]:
    """`one:5432,two:5433` as the parameters `host` and `port`."""
    found = [_HOST.fullmatch(each) for each in text.split(",")]
    pairs = [(each[1] or each[2], each[3] or "5432") for each in found if each]
    if len(pairs) < len(found):
        raise ValueError("the database URL cannot be read; write several hosts as HOST:PORT,HOST:PORT")
    return {"host": ",".join(host for host, _ in pairs), "port": ",".join(port for _, port in pairs)}
