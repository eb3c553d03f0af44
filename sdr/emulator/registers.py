"""Registers behind the ``direct_reg_access`` debug attribute."""

from sdr.emulator.attributes import Attribute, refusal

STATUS_REGISTER = 0x80000088
RX_OVERFLOW = 0x4
TX_UNDERFLOW = 0x1


class Registers:
    """A client writes an address and reads the value, or writes both. Status bits are sticky."""

    def __init__(self) -> None:
        self._values: dict[int, int] = {}
        self.attribute = Attribute(0, self._accept, lambda at: hex(self._values.get(at, 0)))

    def raise_flag(self, flag: int) -> None:
        self._values[STATUS_REGISTER] = self._values.get(STATUS_REGISTER, 0) | flag

    def _accept(self, text: str) -> int:
        try:
            address, *written = (int(word, 0) for word in text.split())
        except ValueError:
            raise refusal() from None
        if written and address == STATUS_REGISTER:
            self._values[address] = self._values.get(address, 0) & ~written[0]
        elif written:
            self._values[address] = written[0]
        return address
