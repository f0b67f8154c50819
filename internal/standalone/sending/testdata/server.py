"""Runs an FTP or SMTP server on loopback for the tests, and prints its port.

Usage: server.py ftp|smtp FOLDER PASSWORD [CERTIFICATE]. With a certificate it insists on STARTTLS.
"""
import asyncio
import logging
import os
import ssl
import sys
import uuid

protocol, folder, password, *certificate = sys.argv[1:]
logging.basicConfig(level=logging.CRITICAL)


def ftp():
    from pyftpdlib import authorizers, handlers, servers

    handler = handlers.TLS_FTPHandler if certificate else handlers.FTPHandler
    if certificate:
        handler.certfile, handler.tls_control_required, handler.tls_data_required = certificate[0], True, True
    handler.authorizer, handler.auth_failed_timeout = authorizers.DummyAuthorizer(), 0
    handler.authorizer.add_user("library", password, folder, perm="elrdfw")
    server = servers.FTPServer(("127.0.0.1", 0), handler)
    print(server.address[1], flush=True)
    server.serve_forever()


class Mailbox:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 No such user. Your password is " + password
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        with open(os.path.join(folder, f"{envelope.rcpt_tos[0]}-{uuid.uuid4()}"), "wb") as file:
            file.write(envelope.content)
        return "250 OK"


async def smtp():
    from aiosmtpd.smtp import SMTP, AuthResult

    context = None
    if certificate:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        context.load_cert_chain(certificate[0])

    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == password.encode(), handled=False)

    server = await asyncio.get_running_loop().create_server(lambda: SMTP(
        Mailbox(), hostname="localhost", tls_context=context, require_starttls=bool(context),
        authenticator=check, auth_required=True, auth_require_tls=bool(context)), "127.0.0.1", 0)
    print(server.sockets[0].getsockname()[1], flush=True)
    await server.serve_forever()


if protocol == "ftp":
    ftp()
else:
    asyncio.run(smtp())
