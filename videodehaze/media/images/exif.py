"""Edit an EXIF block in place. Writing it anew would break the offsets inside makers' notes."""

import struct

ORIENTATION = 0x0112
_PREFIX = b"Exif\0\0"
_ENTRY = 12


def revised(exif: bytes, *, upright: bool) -> bytes:
    """Return the block without its thumbnail, which shows the haze. With `upright`, it no longer asks for a turn."""
    block = bytearray(exif.removeprefix(_PREFIX))
    order = "<" if block.startswith(b"II") else ">"
    try:
        (directory,) = struct.unpack_from(f"{order}I", block, 4)
        (count,) = struct.unpack_from(f"{order}H", block, directory)
        entries = range(directory + 2, directory + 2 + count * _ENTRY, _ENTRY)
        for entry in entries:
            if upright and struct.unpack_from(f"{order}H", block, entry) == (ORIENTATION,):
                struct.pack_into(f"{order}HIHH", block, entry + 2, 3, 1, 1, 0)  # One short, of value 1.
        struct.pack_into(f"{order}I", block, entries.stop, 0)
    except struct.error:
        pass  # What cannot be understood is passed on as it is.
    return _PREFIX + block
