"""A table of activities to save in many ways."""

import io

import openpyxl

from tests.support import HEADER

FILE = "regions/activities.csv"
ROWS = [
    HEADER.split(","),
    ["Côte", "a", "12345.5", "5.25", "1200", "600.75"],
    ["Côte", "b", "50", "4", "2500.5", "1900"],
    ["Nord", "a", "1234567", "0.125", "1200", "0"],
]


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
    book.save(data := io.BytesIO())
    return {FILE: None, "regions/activities.xlsx": data.getvalue()}
