"""Certificates for the tests."""

import ssl
from datetime import UTC, datetime, timedelta
from itertools import count

import trustme


class Authority:
    def __init__(self, folder, name):
        self._ca, self._folder, self._serials = trustme.CA(), folder / name, count()
        self._folder.mkdir()
        self.file = str(self._folder / "ca.pem")
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name="127.0.0.1", days=None):
        until = days and datetime.now(UTC) + timedelta(days=days)
        issued = self._ca.issue_cert(name, common_name=name, not_after=until)
        files = self._folder / f"{name}-{next(self._serials)}"
        issued.cert_chain_pems[0].write_to_path(f"{files}.pem")
        issued.private_key_pem.write_to_path(f"{files}.key")
        return {"cert": f"{files}.pem", "key": f"{files}.key"}

    def trusting(self, presenting=None):
        context = ssl.create_default_context(cafile=self.file)
        if presenting:
            context.load_cert_chain(presenting["cert"], presenting["key"])
        return context
