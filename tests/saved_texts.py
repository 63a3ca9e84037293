"""A text as other programs save it, or as accidents leave it."""

import io
import random
import re

import xlsxwriter

ENCODINGS = {
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "cp1252": lambda text: f"# 20 °C\n{text}".encode("cp1252"),
    "old_mac": lambda text: text.replace("\n", "\r"),
}
_JUNK = [
    *"\"'“”#=[]{},;.\\\n\t\0-é",
    *("", "0", "-1", "0,5", "1,234", "1e300", "-1e300", "1e999", "9" * 5000, "nan", "inf", "TRUE", "Total 1"),
    *("[]", "{}", "[0,5]", "[[0,5; 1]]", "{ a = 1 }", '"""', '"x"', "2019-07-01", "Model", "KIND", "a.b"),
]


def workbook(sheets):
    """From the rows of each sheet, by name."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"strings_to_formulas": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return stream.getvalue()


def damaged(text, seed):
    """With a few words replaced, and now and then cut off or with a stray byte."""
    generator = random.Random(seed)
    for _ in range(generator.randint(1, 2)):
        word = generator.choice(list(re.finditer(r'"[^"\n]*"|[\w.+-]+|\S', text)))
        new = generator.choice([generator.choice(_JUNK)] * 4 + [word[0].upper(), word[0] * 2])
        text = text[: word.start()] + new + text[word.end() :]
    content = text.encode(generator.choice(["utf-8", "utf-8", "utf-16"]))
    place = generator.randrange(len(content))
    stray = content[:place] + generator.randbytes(1) + content[place:]
    return generator.choice([content] * 8 + [content[:place], stray])


def with_pin_on(starter):
    """A gmacs.dat that we wrote, now asking for its gmacs.pin."""
    return re.sub(r"0(?= +# Start from)", "1", starter)
