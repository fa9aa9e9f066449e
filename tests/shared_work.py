"""Work that a server does once in its life, and that each test's new clinic would otherwise do again.

Only a library's answer to the very same question is remembered. Nothing that Nightbeat computes is.
"""

import copy
from functools import cache

from flask import Flask
from jinja2 import BytecodeCache
from pymysql.connections import Connection
from sqlalchemy import Engine, event
from sqlalchemy.util import LRUCache
from werkzeug.routing import Rule
from wfdb.io import _header

from clinic.accounts import logins, user_accounts

STATEMENTS_KEPT = 3000


class CompiledStatements(LRUCache):
    """SQLAlchemy's key starts with the engine's own dialect object. Here its class stands for it."""

    def get(self, key, default=None):
        return super().get((type(key[0]), *key[1:]), default)

    def __setitem__(self, key, compiled):
        super().__setitem__((type(key[0]), *key[1:]), compiled)


class CompiledTemplates(BytecodeCache):
    def __init__(self):
        self._code = {}

    def load_bytecode(self, bucket):
        bucket.code = self._code.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self._code[bucket.key, bucket.checksum] = bucket.code


def compile_each_statement_once():
    statements = CompiledStatements(STATEMENTS_KEPT)
    event.listen(Engine, "engine_connect", lambda connection: connection.execution_options(compiled_cache=statements))


def compile_each_template_once():
    Flask.jinja_options = {**Flask.jinja_options, "bytecode_cache": CompiledTemplates()}


def compile_each_route_once():
    compile_builder, builders = Rule._compile_builder, {}

    def remembered(rule, append_unknown=True):
        key = (rule.rule, rule.subdomain, rule.host, repr(rule.defaults), append_unknown)
        if key not in builders:
            builders[key] = compile_builder(rule, append_unknown)
        return builders[key]

    Rule._compile_builder = remembered


def hash_each_password_once():
    user_accounts.generate_password_hash = cache(user_accounts.generate_password_hash)
    logins.check_password_hash = cache(logins.check_password_hash)


def load_authorities_once_for_mysql():
    """PyMySQL reads all the system's certificates for each connection, even one whose URL asks for no TLS."""
    create = Connection._create_ssl_ctx
    default = cache(lambda: create(None, {}))
    Connection._create_ssl_ctx = lambda connection, options: create(connection, options) if options else default()


def parse_each_wfdb_header_once():
    """wfdb parses a record's header again for each of its annotation files, and LUDB has twelve a record."""
    parse = cache(_header._parse_signal_lines)
    _header._parse_signal_lines = lambda lines: copy.deepcopy(parse(tuple(lines)))


def share_work_between_tests():
    compile_each_statement_once()
    compile_each_template_once()
    compile_each_route_once()
    hash_each_password_once()
    load_authorities_once_for_mysql()
    parse_each_wfdb_header_once()
