"""The OpenAPI description, made from the routes under /api/v1 and the models that they read and answer with."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from flask import current_app
from pydantic import BaseModel, ValidationError
from pydantic.json_schema import JsonSchemaMode
from werkzeug.http import HTTP_STATUS_CODES
from werkzeug.routing import Rule

from portal.access import DEVICE, View, access_of
from recording.errors import NightbeatError

PREFIX = "/api/v1"
JSON = "application/json"

Content = type[BaseModel] | str | Mapping[str, type[BaseModel]]
"""A model sent as JSON, the media type of bare bytes, or a model for each of several media types."""


class Failure(BaseModel):
    error: str


@dataclass(frozen=True)
class _Described:
    summary: str
    answers: Mapping[int, Content]
    query: type[BaseModel] | None
    body: Content | None


def described(
    summary: str, answers: Mapping[int, Content], *, query: type[BaseModel] | None = None, body: Content | None = None
) -> Callable[[View], View]:
    """The view's docstring is the longer description."""

    def describe(view: View) -> View:
        vars(view)["described"] = _Described(summary, answers, query, body)
        return view

    return describe


def refusal(error: ValidationError) -> NightbeatError:
    problem = error.errors()[0]
    return NightbeatError(f"{'.'.join(map(str, problem['loc']))[:80] or 'the body'}: {problem['msg']}")


class _Schemas:
    def __init__(self) -> None:
        self.named: dict[str, Any] = {}

    def of(self, model: type[BaseModel], mode: JsonSchemaMode) -> dict[str, Any]:
        schema = model.model_json_schema(ref_template="#/components/schemas/{model}", mode=mode)
        self.named |= schema.pop("$defs", {})
        return schema

    def content(self, content: Content, mode: JsonSchemaMode) -> dict[str, Any]:
        if isinstance(content, str):
            return {content: {}}
        models = content if isinstance(content, Mapping) else {JSON: content}
        self.named |= {model.__name__: self.of(model, mode) for model in models.values()}
        return {kind: {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}} for kind, model in models.items()}


def _operation(rule: Rule, schemas: _Schemas) -> dict[str, Any]:
    view, roles = current_app.view_functions[rule.endpoint], access_of(rule.endpoint).roles
    about: _Described = vars(view)["described"]
    query = schemas.of(about.query, "validation") if about.query else {"properties": {}}
    answers = {str(status): (HTTP_STATUS_CODES[status], content) for status, content in about.answers.items()}
    operation = {
        "operationId": rule.endpoint.replace(".", "_"),
        "summary": about.summary,
        "description": inspect.getdoc(view) or about.summary,
        "security": [{scheme: []} for scheme in sorted({"device" if role == DEVICE else "token" for role in roles})],
        "x-roles": list(roles),
        "parameters": [
            *(
                {"name": name, "in": "path", "required": True, "schema": {"type": "integer"}}
                for name in sorted(rule.arguments)
            ),
            *(
                {"name": name, "in": "query", "required": name in query.get("required", ()), "schema": schema}
                for name, schema in query["properties"].items()
            ),
        ],
        "responses": {
            status: {"description": text, "content": schemas.content(content, "serialization")}
            for status, (text, content) in (answers | {"default": ("Refused, with the cause", Failure)}).items()
        },
    }
    if about.body is not None:
        operation["requestBody"] = {"required": True, "content": schemas.content(about.body, "validation")}
    return operation


def document() -> dict[str, Any]:
    paths: dict[str, dict[str, Any]] = {}
    schemas = _Schemas()
    for rule in current_app.url_map.iter_rules():
        if rule.rule.startswith(PREFIX) and hasattr(current_app.view_functions[rule.endpoint], "described"):
            path = re.sub(r"<int:(\w+)>", r"{\1}", rule.rule)
            for method in (rule.methods or set()) - {"HEAD", "OPTIONS"}:
                paths.setdefault(path, {})[method.lower()] = _operation(rule, schemas)
    logins = {"token": {"type": "http", "scheme": "bearer"}, "device": {"type": "http", "scheme": "basic"}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "Nightbeat", "version": "1", "description": "Not a certified medical device."},
        "paths": paths,
        "components": {"schemas": schemas.named, "securitySchemes": logins},
    }
