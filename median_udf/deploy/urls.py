"""Reads what people give as a URL: SQLAlchemy URLs, ODBC and ADO.NET connection strings, and file paths."""

from __future__ import annotations

import re
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote, quote_plus

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from ..errors import MedianError, UsageError

_PAIR = re.compile(
    r"""\s*([^=;]+?)\s*=\s*(?:(\{(?:[^}]|\}\})*\}|"(?:[^"]|"")*"|'(?:[^']|'')*')\s*|([^;{"'\s][^;]*|))(?:;[;\s]*|\Z)"""
)
_SYNONYMS = {  # ADO.NET's keywords, in ODBC's words
    **dict.fromkeys(("data source", "address", "addr", "network address"), "server"),
    "initial catalog": "database",
    **dict.fromkeys(("user id", "user"), "uid"),
    "password": "pwd",
    "integrated security": "trusted_connection",
    "application name": "app",
    "application intent": "applicationintent",
    "trust server certificate": "trustservercertificate",
    "multi subnet failover": "multisubnetfailover",
    "multipleactiveresultsets": "mars_connection",
}
_SWITCHES = (
    "trusted_connection",
    "encrypt",
    "trustservercertificate",
    "multisubnetfailover",
    "mars_connection",
)
_SCHEMES = {"postgres": "postgresql", "sqlserver": "mssql", "sqlite3": "sqlite"}
_DRIVERS = {  # tried in order when the URL names none: (SQLAlchemy's name, module)
    "postgresql": (("psycopg", "psycopg"), ("psycopg2", "psycopg2"), ("pg8000", "pg8000")),
    "mysql": (("pymysql", "pymysql"), ("mysqldb", "MySQLdb")),
    "mariadb": (("pymysql", "pymysql"), ("mysqldb", "MySQLdb")),
}
_UNREADABLE = (
    "Cannot read the URL (it is not shown, in case it holds a password). Give a SQLAlchemy URL such as "
    "postgresql://user:password@host/database, or an ODBC connection string such as Server=host;Database=name."
)


def read_pairs(text: str) -> dict[str, str]:
    """An ODBC or ADO.NET connection string, under ODBC's keywords in lower case."""
    pairs, position = {}, 0
    while position < len(text):
        match = _PAIR.match(text, position)
        if match is None:
            raise UsageError(_UNREADABLE)
        key, quoted, bare = match[1].lower(), match[2], match[3]
        key = _SYNONYMS.get(key, key)
        value = quoted[1:-1].replace(quoted[-1] * 2, quoted[-1]) if quoted else bare.rstrip()
        if key in _SWITCHES:
            value = {"true": "yes", "sspi": "yes", "false": "no"}.get(value.lower(), value)
        elif key == "authentication":
            value = value.replace(" ", "")
        pairs[key] = value
        position = match.end()
    return pairs


def write_pairs(pairs: dict[str, str]) -> str:
    def written(value: str) -> str:
        return value if re.fullmatch(r"[\w.,:\\-]*", value) else "{" + value.replace("}", "}}") + "}"

    return ";".join(f"{key}={written(value)}" for key, value in pairs.items())


def for_driver(text: str) -> str:
    """FreeTDS takes neither `tcp:` nor `host,port`, and assumes no port."""
    pairs = read_pairs(text)
    address = re.fullmatch(r"(?:tcp:)?([^,\\]+)(?:,\s*(\d+))?", pairs.get("server", ""), re.IGNORECASE)
    if address is None or "tds" not in pairs.get("driver", "").lower():
        return text
    return write_pairs(pairs | {"server": address[1], "port": address[2] or pairs.get("port", "1433")})


def read_url(given: str | URL) -> URL:
    url = given if isinstance(given, URL) else _parse(given.strip())
    engine, plus, driver = url.drivername.lower().partition("+")
    engine = _SCHEMES.get(engine, engine)
    if not plus:
        driver = next((name for name, module in _DRIVERS.get(engine, ()) if find_spec(module)), "")
    return url.set(drivername=f"{engine}+{driver}" if driver else engine)


def _parse(text: str) -> URL:
    match = re.fullmatch(r"([\w+]+://)(.*)", text, re.DOTALL)
    if match is None:
        if Path(text).suffix in (".db", ".sqlite", ".sqlite3", ".duckdb") and "=" not in text:
            return URL.create("duckdb" if text.endswith(".duckdb") else "sqlite", database=text)
        pairs = read_pairs(text)
        if not {"server", "dsn", "servername"} & set(pairs):
            raise UsageError(_UNREADABLE)
        return URL.create("mssql+pyodbc", query={"odbc_connect": write_pairs(pairs)})
    # A password with an @ in it was not escaped, so all of it is meant as typed.
    if login := re.match(r"([^:/?]*):([^@]*@[^?]*)@(?=[^@/?]*(?:[/?]|\Z))", match[2]):
        text = f"{match[1]}{login[1]}:{quote(login[2], safe='')}@{match[2][login.end() :]}"
    try:
        return make_url(text)
    except (ArgumentError, ValueError):
        raise UsageError(_UNREADABLE) from None


def is_bare(url: URL) -> bool:
    """Whether the URL names an engine and no server, as `mssql://` does."""
    return not (url.host or url.database or url.query or url.username)


def require_file(url: URL) -> None:
    """Connecting to a file that is not there would create an empty database."""
    if url.get_backend_name() not in ("sqlite", "duckdb") or (path := url.database or "").startswith((":", "md:")):
        return
    if "uri" in url.query:
        path = path.removeprefix("file:")
    if url.query.get("mode") != "memory" and not Path(path).is_file():
        raise MedianError(f"There is no database file at {Path(path).absolute()}. Check the path.")


def without_secrets(text: str, url: URL) -> str:
    secrets = [
        url.password,
        *(v for k, v in url.query.items() if re.search("pass|pwd|secret|token", k, re.I)),
    ]
    if isinstance(connect := url.query.get("odbc_connect"), str):
        secrets.append(connect)
        secrets += re.findall(r"(?:pwd|password)\s*=\s*\{?((?<=\{)(?:[^}]|\}\})*|[^;]*)", connect, re.IGNORECASE)
    for secret in (s for s in secrets if isinstance(s, str) and s):
        for form in (secret, secret.replace("}}", "}"), quote(secret, safe=""), quote_plus(secret)):
            text = re.sub(rf"(?<![^\W_]){re.escape(form)}(?![^\W_])", "***", text)
    return text
