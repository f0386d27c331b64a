"""The actions of order.json and the marketplace's services, in Python's standard library.

export STATEWRIGHT_WEBHOOK_SECRET=whsec_$(openssl rand -base64 32)
python3 examples/webhook.py 9000 &
statewright serve examples/order.json --webhook http://127.0.0.1:9000
"""

import base64
import hmac
import json
import os
import sys
import time
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

Json = dict[str, Any]

SECRET = base64.b64decode(os.environ["STATEWRIGHT_WEBHOOK_SECRET"].removeprefix("whsec_"))
TOLERANCE_SECONDS = 5 * 60
LARGEST_CALL = 32 << 20

# By the call's key, since a crash can repeat a call. A real shop passes the key to its payment provider.
charges: dict[str, str] = {}


def answer(call: Json) -> Json:
    match call["type"], call["name"]:
        case "action", "charge":
            if (call["event"]["data"] or {}).get("card") == "expired":
                return {"error": {"code": "declined", "message": "the card has expired", "permanent": True}}
            return {"set": {"charge": charges.setdefault(call["key"], f"charge-{len(charges) + 1}")}}
        case "action", "refund":
            return {"remove": ["charge"]}
        case "action", "email":
            print(f"mailing the {call['command']} for {call['instance']}", flush=True)
            return {}
        case "service", "charge" | "book" | "recall" | "refund" | "collect":
            print(f"{call['name']} {call['input']} with the idempotency key {call['key']}", flush=True)
            return {"result": None}
        case kind, name:
            return {"error": {"message": f"there is no {kind} {name}", "permanent": True}}


def is_genuine(call_id: str, sent: str, signatures: str, body: bytes) -> bool:
    if not sent.isdecimal() or abs(time.time() - float(sent)) > TOLERANCE_SECONDS:
        return False
    expected = b"v1," + base64.b64encode(hmac.digest(SECRET, f"{call_id}.{sent}.".encode() + body, "sha256"))
    return any(hmac.compare_digest(expected, signature) for signature in signatures.encode().split())


class Webhook(BaseHTTPRequestHandler):
    timeout = 10

    def do_POST(self) -> None:
        length = self.headers.get("content-length", "")
        body = self.rfile.read(min(int(length), LARGEST_CALL)) if length.isdecimal() else b""
        call_id, sent, signatures = (
            self.headers.get(f"webhook-{part}", "") for part in ("id", "timestamp", "signature")
        )
        if not is_genuine(call_id, sent, signatures, body):
            self.send_error(HTTPStatus.UNAUTHORIZED)
            return
        reply = json.dumps(answer(json.loads(body))).encode()
        self.send_response(HTTPStatus.OK)
        self.send_header("content-type", "application/json")
        self.send_header("content-length", str(len(reply)))
        self.end_headers()
        self.wfile.write(reply)


if __name__ == "__main__":
    server = ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Webhook)
    print(f"listening on http://127.0.0.1:{server.server_port}", flush=True)
    server.serve_forever()
