"""XML as a tree, with no entities: a file can neither swell nor make us open another."""

from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from modelkit.data.files.decoding import read_text
from modelkit.data.files.text_rows import check_cells
from modelkit.errors import InputError


def read_xml(path: Path, encoding: str | None, where: str) -> Element:
    """Tags are given without their prefix."""

    def refuse(*declaration: object) -> NoReturn:
        raise InputError(f"{where}: XML with a DOCTYPE is not read, since it may define entities.")

    text = read_text(path, encoding).lstrip()
    check_cells(text.count("<"), where)
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attrs: builder.start(tag.rpartition(":")[2], attrs)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(text.encode(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{where}, line {error.lineno}: its XML is faulty: {cause}.") from None
    return builder.close()
