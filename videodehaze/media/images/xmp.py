"""Read and add the few XMP properties that concern us. All else in the packet stays byte for byte."""

import re
from html import escape

_RDF = b'<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"></rdf:RDF>'
_EMPTY = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"></x:xmpmeta>'
_ORIENTATION = re.compile(rb'(tiff:Orientation(?:="|>))\d')
_STAMP = re.compile(rb"""videodehaze:History(?:="[^"]*|='[^']*|>[^<]*)""")


def upright(xmp: bytes) -> bytes:
    return _ORIENTATION.sub(rb"\g<1>1", xmp)


def stamped(xmp: bytes, note: str) -> bytes:
    """Add a note of what was done, after that of any earlier run."""
    if earlier := _STAMP.search(xmp):
        return xmp[: earlier.end()] + b"; " + escape(note).encode() + xmp[earlier.end() :]
    return _with_properties(xmp, "videodehaze", "urn:videodehaze:xmp:1/", {"History": note})


def goes_all_round(xmp: bytes) -> bool:
    """Tell whether this is a panorama of 360 degrees. A phone's sweep has the same tags, and covers only a part."""
    if _property(xmp, b"GPano:ProjectionType") not in (b"equirectangular", b"cylindrical"):
        return False
    part, whole = (_property(xmp, b"GPano:%sWidthPixels" % name) for name in (b"CroppedAreaImage", b"FullPano"))
    return part == whole or None in (part, whole)


def of_a_sphere(width: int, height: int) -> bytes:
    """Return the tags by which a viewer knows a 360-degree photo."""
    properties: dict[str, object] = {"ProjectionType": "equirectangular", "UsePanoramaViewer": True}
    for name in ("CroppedAreaImage", "FullPano"):
        properties |= {f"{name}WidthPixels": width, f"{name}HeightPixels": height}
    properties |= {"CroppedAreaLeftPixels": 0, "CroppedAreaTopPixels": 0}
    return _with_properties(b"", "GPano", "http://ns.google.com/photos/1.0/panorama/", properties)


def _property(xmp: bytes, name: bytes) -> bytes | None:
    found = re.search(name + rb"""(?:\s*=\s*["']|>)\s*(\w+)""", xmp)
    return found[1] if found else None


def _with_properties(xmp: bytes, prefix: str, namespace: str, properties: dict[str, object]) -> bytes:
    """A packet that cannot be understood is returned as it is."""
    attributes = "".join(f' {prefix}:{name}="{escape(str(value))}"' for name, value in properties.items())
    description = f'<rdf:Description rdf:about="" xmlns:{prefix}="{namespace}"{attributes}/>'.encode()
    if b"</rdf:RDF>" not in xmp:
        xmp = (xmp or _EMPTY).replace(b"</x:xmpmeta>", _RDF + b"</x:xmpmeta>", 1)
    return xmp.replace(b"</rdf:RDF>", description + b"</rdf:RDF>", 1)
