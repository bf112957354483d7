"""Workbooks in the formats that no installed library writes, from rows of text and numbers."""

import io
import struct
import zipfile

import openpyxl


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def xlsx(rows, *replacements):
    """`replacements` are made in the sheet's XML."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    members = {name: zipfile.ZipFile(file).read(name) for name in zipfile.ZipFile(file).namelist()}
    for old, new in replacements:
        assert old.encode() in members["xl/worksheets/sheet1.xml"]
        members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(
            old.encode(), new.encode()
        )
    return zipped(members)


def ods(rows, more=""):
    """`more` is XML for further rows."""

    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest></manifest:manifest>",
            "content.xml": "<office:document-content><office:body><office:spreadsheet>"
            f'<table:table table:name="A">{body}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def xls(rows, declared=(9, 9), far=None):
    """BIFF8 in a compound file. `declared` is the sheet's claimed size, and `far` one more cell's place."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
        if isinstance(value, str):
            return record(
                0x204, struct.pack("<4HB", row, column, 0, len(value), 1) + value.encode("utf-16-le")
            )
        return record(0x203, struct.pack("<3Hd", row, column, 0, value))

    start = record(0x809, struct.pack("<HH12x", 0x600, 5))
    book = start + record(0x85, struct.pack("<IHBB", len(start) + 17, 0, 1, 0) + b"A") + record(0xA)
    book += record(0x809, struct.pack("<HH12x", 0x600, 16))
    book += record(0x200, struct.pack("<IIHH2x", 0, declared[0], 0, declared[1]))
    book += b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row))
    book = (book + (cell(*far, 1) if far else b"") + record(0xA)).ljust(4096, b"\0")

    def entry(name, kind, child, first, size):
        head = name.encode("utf-16-le").ljust(64, b"\0") + struct.pack("<HBB", 2 * len(name) + 2, kind, 1)
        return head + struct.pack("<3i36xiQ", -1, -1, child, first, size)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x8i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0
    )
    sectors = struct.pack("<10i", -3, -2, *range(3, 10), -2).ljust(512, b"\xff")
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    return (header + bytes(4)).ljust(512, b"\xff") + sectors + directory.ljust(512, b"\0") + book


def xlsb(rows, far=None):
    def record(kind, data=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7]))
            + bytes([len(data)])
            + data
        )

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def cell(row, column, value):
        kind, data = (6, text(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(0, struct.pack("<I13x", row)) + record(kind, struct.pack("<I4x", column) + data)

    cells = b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row))
    cells = record(0x91) + cells + (cell(*far, 1) if far else b"") + record(0x92)
    sheet = record(0x9C, struct.pack("<II", 0, 1) + text("rId1") + text("A"))
    return zipped(
        {
            "_rels/.rels": '<Relationships><Relationship Target="xl/workbook.bin"/></Relationships>',
            "xl/_rels/workbook.bin.rels": '<Relationships><Relationship Id="rId1" '
            'Target="worksheets/sheet1.bin" '
            'Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
            "</Relationships>",
            "xl/workbook.bin": sheet + record(0x90) + record(0x84),
            "xl/worksheets/sheet1.bin": record(0x81) + record(0x94, bytes(16)) + cells + record(0x82),
        }
    )
