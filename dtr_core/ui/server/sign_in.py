"""The sign-in file: the provider, and who may enter. Anything amiss is an error, so that no slip opens the door."""

import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, field_validator

from dtr_core.records import Record, checked, read_toml

Role = Literal["analyst", "clinician"]
_Filled = Annotated[str, Field(min_length=1)]

_BY_CLAIM = ("sub:", "group:")
_SUBJECT = "The sign-in file"
_TABLES = {"auth", "access"}
_KEYS = {"redirect_uri", "cookie_secret", "server_metadata_url", "analysts", "clinicians"}


def verified_email(user: Mapping[str, Any]) -> str | None:
    email = str(user.get("email") or "")
    # Microsoft Entra marks an unverified address with a claim of its own.
    verified = all(str(user.get(claim, True)).lower() in ("true", "1") for claim in ("email_verified", "xms_edov"))
    # Only ASCII is folded, since other letters can fold into someone else's address. Nor may one pass for a subject.
    return email.lower() if email.count("@") == 1 and email.isascii() and ":" not in email and verified else None


class Access(Record):
    """An entry is an email address, "@domain", "sub:SUBJECT" or "group:NAME". A sign-in lasts so many `hours`."""

    analysts: tuple[str, ...] = ()
    clinicians: tuple[str, ...] = ()
    hours: float = Field(default=12, gt=0, le=720)

    def has_expired(self, user: Mapping[str, Any]) -> bool:
        """By the time at which the provider issued the token. One without that time cannot be shown to be fresh."""
        issued = user.get("iat")
        return not isinstance(issued, int | float) or not time.time() < issued + 3600 * self.hours

    def role_of(self, user: Mapping[str, Any]) -> Role | None:
        groups = user.get("groups")
        names = {f"group:{group}" for group in (groups if isinstance(groups, list) else [groups]) if group}
        names |= {f"sub:{user['sub']}"} if user.get("sub") else set()
        if email := verified_email(user):
            names |= {email, email[email.index("@") :]}

        def listed(entries: Iterable[str]) -> bool:
            stripped = [entry.strip() for entry in entries]
            return any((entry if entry.startswith(_BY_CLAIM) else entry.lower()) in names for entry in stripped)

        return "analyst" if listed(self.analysts) else "clinician" if listed(self.clinicians) else None

    def admitted(self, user: Mapping[str, Any]) -> Role | None:
        return self.role_of(user) if user.get("is_logged_in") is True and not self.has_expired(user) else None

    def refusal(self, user: Mapping[str, Any]) -> str:
        """Why a user who signed in is not admitted."""
        if self.has_expired(user):
            return "Your sign-in has expired. Sign in again."
        if verified_email(user):
            return "This account is not on the list of users. Ask the person who runs this dashboard to add it."
        cause = "has not verified your email address" if user.get("email") else "sent no email address"
        return (
            f'Your sign-in provider {cause}. Ask the person who runs this dashboard to add "sub:{user.get("sub")}", '
            "or one of your groups, to the list of users."
        )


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
