"""Finding users, their logins and API tokens."""

from datetime import datetime

from sqlalchemy import delete, func, or_, select, update

from recording.errors import NightbeatError
from warehouse.database import Session
from warehouse.tables.patients import fold
from warehouse.tables.users import ADMINISTRATOR, ApiToken, Login, User


def find_user(session: Session, username: str) -> User | None:
    """Case and surrounding space do not matter. Nothing else is forgiven, whatever the database's collation."""
    username = username.strip().lower()
    return session.scalar(select(User).filter_by(username=username)) if username.isascii() else None


def full_name(session: Session, username: str) -> str:
    """Or else the username."""
    user = find_user(session, username)
    return (user.name if user else "") or username


def user_named(session: Session, username: str) -> User:
    user = find_user(session, username)
    if user is None:
        raise NightbeatError(f"there is no user {username!r}")
    return user


def has_users(session: Session) -> bool:
    return session.scalar(select(User.id).filter_by(active=True).limit(1)) is not None


def count_requests(session: Session) -> int:
    return session.scalar(select(func.count(User.requested_role))) or 0


def all_users(session: Session, **equal: object) -> list[User]:
    return list(session.scalars(select(User).filter_by(**equal).order_by(User.active.desc(), User.username)))


def find_users(session: Session, words: str = "", role: str = "") -> list[User]:
    """Each word is part of the name, username, address or phone number, whatever its case and accents."""

    def matches(user: User) -> bool:
        digits = "".join(filter(str.isdigit, user.phone))
        text = fold(f"{user.name} {user.username} {user.email} {user.phone} {digits}")
        return all(word in text for word in sought)

    sought = fold(words[:255]).replace(",", " ").split()
    return [user for user in all_users(session, **({"role": role} if role else {})) if matches(user)]


def users_known_as(session: Session, username_or_email: str) -> list[User]:
    text = username_or_email.strip().lower()
    return list(
        session.scalars(select(User).where(User.active, or_(User.username == text, func.lower(User.email) == text)))
    )


def lock_administrators(session: Session) -> list[int]:
    """The active ones, held until the transaction ends, so that two cannot remove each other at once."""
    return list(session.scalars(select(User.id).filter_by(role=ADMINISTRATOR, active=True).with_for_update()))


def use_totp_step(session: Session, user: User, step: int) -> bool:
    """False if that step, or a later one, has been used."""
    query = update(User).where(User.id == user.id, User.totp_step < step).values(totp_step=step)
    return session.connection().execute(query).rowcount == 1


def end_logins(session: Session, user: User) -> None:
    session.execute(delete(Login).filter_by(user_id=user.id))


def end_login(session: Session, secret_sha256: str) -> None:
    session.execute(delete(Login).filter_by(secret_sha256=secret_sha256))


def forget_logins(session: Session, started_before: datetime) -> None:
    session.execute(delete(Login).where(Login.started_at < started_before))


def touch_login(session: Session, login: Login, now: datetime) -> None:
    session.execute(update(Login).filter_by(secret_sha256=login.secret_sha256).values(seen_at=now))


def all_tokens(session: Session) -> list[ApiToken]:
    return list(session.scalars(select(ApiToken).order_by(ApiToken.revoked_at.is_not(None), ApiToken.id.desc())))


def find_token(session: Session, secret_sha256: str) -> ApiToken | None:
    return session.scalar(select(ApiToken).filter_by(secret_sha256=secret_sha256, revoked_at=None))


def touch_token(session: Session, token: ApiToken, now: datetime) -> None:
    session.execute(update(ApiToken).filter_by(id=token.id).values(used_at=now))
