"""A simulated GSM modem on a pseudo-terminal, whose packets are read by an independent decoder."""

import io
import os
import select
import threading

from smspdudecoder.fields import SMSSubmit


def decode(hex_pdu):
    """(recipient, text, the concatenation header or None)."""
    sms = SMSSubmit.decode(io.StringIO(hex_pdu))
    number = "+" * (sms["recipient"]["toa"]["ton"] == "international") + sms["recipient"]["number"]
    header, text = sms["user_data"]["header"], sms["user_data"]["data"]
    if sms["dcs"]["encoding"] == "gsm":
        # The decoder counts an escaped letter as one septet, and so may read seven padding bits as "@".
        septets = bytes.fromhex(hex_pdu)[7 + (len(number.lstrip("+")) + 1) // 2] - (7 if header else 0)
        if len(text) + sum(letter in "\f^{}\\[~]|€" for letter in text) == septets + 1:
            text = text.removesuffix("@")
    return number, text, header["elements"][0]["data"] if header else None


class SimulatedModem:
    """`answers` are used up one a packet: an error line, `silence`, or None to accept it."""

    def __init__(self, answers=(), chatter="", pin=None, mute=False):
        self.answers, self.chatter, self.pin, self.mute = list(answers), chatter, pin, mute
        self.accepted, self.commands, self._echo, self._length = [], [], True, None

    def __enter__(self):
        import tty

        self._own, self._other = os.openpty()
        tty.setraw(self._other)
        self.port, self._stop = os.ttyname(self._other), threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        os.close(self._own)
        os.close(self._other)

    @property
    def text(self):
        return "".join(text for _, text, _ in self.accepted)

    def _say(self, *lines):
        if not self.mute:
            os.write(
                self._own, "".join(f"{self.chatter}\r\n{line}" + "\r\n" * (line != "> ") for line in lines).encode()
            )

    def _run(self):
        pending = ""
        while not self._stop.is_set():
            for letter in os.read(self._own, 1024).decode() if select.select([self._own], [], [], 0.02)[0] else "":
                if letter == "\x1b":
                    pending, self._length = "", None
                elif letter == ("\r" if self._length is None else "\x1a"):
                    (self._command if self._length is None else self._packet)(pending)
                    pending = ""
                else:
                    pending += letter

    def _command(self, line):
        self.commands.append(line)
        if self._echo:
            self._say(line)
        if line == "ATE0":
            self._echo = False
        if line == "AT+CPIN?":
            self._say("+CPIN: SIM PIN" if self.pin else "+CPIN: READY", "OK")
        elif line == f'AT+CPIN="{self.pin}"':
            self.pin = None
            self._say("OK")
        elif line.startswith("AT+CMGS=") and "AT+CMGF=0" in self.commands and not self.pin:
            self._length = int(line[8:])
            self._say("> ")
        elif line:
            self._say("OK" if line in ("ATE0", "AT+CMGF=0") else "ERROR")

    def _packet(self, hex_pdu):
        length, self._length = self._length, None
        answer = self.answers.pop(0) if self.answers else None
        if len(hex_pdu) != 2 * (length + 1):
            self._say("+CMS ERROR: 304")
        elif answer is None:
            self.accepted.append(decode(hex_pdu))
            self._say(f"+CMGS: {len(self.accepted)}", "OK")
        elif answer != "silence":
            self._say(answer)
