"""The sign-in file: the provider, and who may enter. Anything amiss is an error, so that no slip opens the door."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator

from dtr_core.records import Record, checked, read_toml

Role = Literal["analyst", "clinician"]
_Filled = Annotated[str, Field(min_length=1)]

_SUBJECT = "The sign-in file"
_TABLES = {"auth", "access"}
_KEYS = {"redirect_uri", "cookie_secret", "server_metadata_url", "analysts", "clinicians"}


class Access(Record):
    """Email addresses. An entry that starts with @ admits a whole domain."""

    analysts: tuple[str, ...] = ()
    clinicians: tuple[str, ...] = ()

    def role_of(self, user: Mapping[str, Any]) -> Role | None:
        email = str(user.get("email") or "")
        # Microsoft Entra marks an unverified address with a claim of its own.
        verified = all(str(user.get(claim, True)).lower() in ("true", "1") for claim in ("email_verified", "xms_edov"))
        # Only ASCII is folded: other letters can fold into someone else's address.
        if email.count("@") != 1 or not email.isascii() or not verified:
            return None
        names = {email.lower(), email[email.index("@") :].lower()}
        if names & {entry.strip().lower() for entry in self.analysts}:
            return "analyst"
        return "clinician" if names & {entry.strip().lower() for entry in self.clinicians} else None


class _Provider(Record):
    model_config = ConfigDict(extra="allow")

    redirect_uri: _Filled
    cookie_secret: str = Field(min_length=32)
    client_id: _Filled
    client_secret: _Filled
    server_metadata_url: _Filled

    @field_validator("cookie_secret")
    @classmethod
    def _not_the_manuals(cls, secret: str) -> str:
        if secret.startswith("replace with"):
            raise ValueError("anyone who has read the manual could forge a sign-in. Use random characters")
        return secret


class SignIn(Record):
    model_config = ConfigDict(extra="ignore")

    auth: _Provider
    access: Access


def read_sign_in(path: Path) -> SignIn:
    return checked(SignIn, read_toml(path, _SUBJECT), _SUBJECT)


def _has_sign_in_key(table: Mapping[str, Any]) -> bool:
    return any(
        key.lower() in _KEYS or (isinstance(value, Mapping) and _has_sign_in_key(value)) for key, value in table.items()
    )


def find_sign_in(secrets_files: Iterable[str]) -> SignIn | None:
    """The sign-in in Streamlit's secrets files, of which later ones win.

    None only if no file exists, or if each is sound and holds nothing but another program's secrets.
    """
    secrets: dict[str, Any] = {}
    wanted = False
    for path in secrets_files:
        try:
            os.lstat(path)
        except (FileNotFoundError, NotADirectoryError):
            continue
        except OSError:  # It may exist, and reading it says what is wrong.
            pass
        content = read_toml(path, _SUBJECT)
        wanted |= not content or bool(_TABLES & {key.lower() for key in content}) or _has_sign_in_key(content)
        secrets |= content
    return checked(SignIn, secrets, _SUBJECT) if wanted else None
