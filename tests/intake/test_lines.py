"""The rows of one invoice become one invoice, or the file is refused with the setting that decides."""

import pytest
from dialects import amounts, read, read_as_told, reasons, table

from cca_platform import CcaError

WHO = "Supplier,Customer,Invoice no,Invoice date,Due date"
ONE, TWO = "S,C,1,2025-01-15,2025-02-14", "S,C,2,2025-01-20,2025-02-19"
OWN = '[input]\nown_firm = "Us"\n'


def lines(header, *rows):
    return "\n".join([f"{WHO},{header}", *rows]) + "\n"


DECIDED = {
    "lines that differ": (lines("Item,Amount", f"{ONE},a,30", f"{TWO},a,5", f"{ONE},b,70", f"{TWO},b,5"), 100, 10),
    "two identical lines": (lines("Item,Amount", f"{ONE},a,30", f"{ONE},b,70", f"{TWO},a,5", f"{TWO},a,5"), 100, 10),
    "a line's header": (lines("Item,Line total", f"{ONE},a,50", f"{ONE},b,50", f"{TWO},a,10"), 100, 10),
    "a discount line": (lines("Text,Amount", f"{ONE},off,-20", f"{ONE},a,120", f"{TWO},a,10"), 100, 10),
    "a line of text": (lines("Text,Amount", f"{ONE},a,100", f"{ONE},thanks,", f"{TWO},a,10"), 100, 10),
    "the invoice's header": (lines("Item,Invoice total", f"{ONE},a,100", f"{ONE},b,100", f"{TWO},a,10"), 100, 10),
    "shares that add up": (lines("Amount,Anteil", f"{ONE},100,30", f"{ONE},100,70", f"{TWO},10,10"), 100, 10),
    "shares and tax": (
        lines("Total,Cut,VAT amount", f"{ONE},100,30,6.1", f"{ONE},100,53,10.9", f"{TWO},10,9,1"), 100, 10
    ),
    "a total beside its lines": (lines("Total,Item Total", f"{ONE},100,40", f"{ONE},100,40", f"{TWO},10,9"), 100, 10),
    "quantity and price prove lines": (
        lines("Item,Qty,Price,Amount", f"{ONE},a,2,25,50", f"{ONE},b,5,10,50", f"{TWO},a,1,10,10"), 100, 10
    ),
    "empty cells continue": (lines("Total,Label", f"{ONE},100,a", ",,,,,,b", f"{TWO},10,a", ",,,,,,b"), 100, 10),
    "with amounts": (lines("Text,Amount", f"{ONE},a,30", ",,,,,b,70", f"{TWO},a,4", ",,,,,b,6"), 100, 10),
    "and a bare total": (
        lines("Item,Line amount", f"{ONE},a,30", ",,,,,b,70", f"{TWO},a,10", ",,,,,in all,110"), 100, 10
    ),
    "only the number repeats": (lines("Text,Amount", f"{ONE},a,30", ",,1,,,b,70", f"{TWO},a,10"), 100, 10),
    "subtotals without a name": (lines("Text,Amount", f"{ONE},a,100", ",,,,,,100", f"{TWO},a,10", ",,,,,,10"), 100, 10),
    "quantity x price + tax": (
        lines("Quantity,Unit price,Tax amount", f"{ONE},3,16.665,10.00", f"{ONE},0.5,80,0", f"{TWO},1,10,"), 100, 10
    ),
    "a tax rate and a discount": (
        lines("Qty,Unit price,Discount %,VAT %", f"{ONE},4,25,20,25", f"{TWO},1,10,,0"), 100, 10
    ),
    "net + tax": (lines("Net amount,VAT", f"{ONE},84.03,15.97", f"{TWO},10,0"), 100, 10),
    "the invoice's tax on each line": (
        lines("Line amount,Tax total", f"{ONE},30,20.00", f"{ONE},50,20.00", f"{TWO},8,2.00"), 100, 10
    ),
    "the whole export twice": (
        lines("Item,Amount", *[f"{ONE},a,30", f"{ONE},b,70", f"{TWO},a,10"] * 2), 100, 10
    ),
    "a line called Total": (
        lines("Item,Line amount", f"{ONE},a,30", ",,,,,Total Quartz oil,70", f"{TWO},a,10"), 100, 10
    ),
    "a total among invoices of one line": (
        lines("Qty,Price,Total,Line amount", f"{ONE},1,50,100,50", f"{ONE},2,20,100,40", f"{TWO},1,9,10,9"), 100, 10
    ),
    "several taxes": (lines("Taxable value,CGST,SGST,VAT 7%", f"{ONE},80,9,9,2", f"{TWO},10,0,0,0"), 100, 10),
    "the total beside its net": (lines("Valoare,TVA,Total", f"{ONE},84,16,100", f"{TWO},9,1,10"), 100, 10),
    "fractions": (lines("Qty,Price,Discount rate,Tax rate", f"{ONE},1,100,0.2,0.25", f"{TWO},1,10,,"), 100, 10),
    "an exact copy": (lines("Description,Amount", f"{ONE},a,100", f"{ONE},a,100", f"{TWO},a,10"), 100, 10),
    "a cancelled line": (
        lines("Item,Amount,Status", f"{ONE},a,100,open", f"{ONE},b,70,void", f"{TWO},a,10,open"), 100, 10
    ),
}  # fmt: skip


@pytest.mark.parametrize("shape", DECIDED)
def test_the_file_decides(shape):
    content, first, second = DECIDED[shape]
    ledger = read(content)
    assert amounts(ledger) == {"1": first, "2": second}
    assert not {"unreadable", "uid_conflict"} & set(ledger.rejected["reason"])


@pytest.mark.parametrize(
    ("rows", "summed", "once"),
    [
        ([f"{ONE},a,50", f"{ONE},b,50"], 100, 50),
        ([f"{ONE},all,50", f"{ONE},a,20", f"{ONE},b,30"], 100, 50),
    ],
)
def test_where_it_cannot_the_setting_does(rows, summed, once):
    content = lines("Text,Amount", *rows)
    assert amounts(read_as_told(content, "from row 2.*each line's part")) == {"1": once}
    assert amounts(read(content, settings='[input]\nlines = "sum"')) == {"1": summed}


def test_rows_that_differ_only_in_their_amount_may_be_a_correction():
    content = lines("Amount", f"{ONE},50", f"{ONE},55")
    assert amounts(read_as_told(content, "does not say")) == {"1": 105}
    others = [f"S,C,{number},2025-01-15,2025-02-14,1" for number in range(2, 30)]
    assert reasons(read(lines("Amount", f"{ONE},50", f"{ONE},55", *others))) == [(3, "uid_conflict")]


def test_each_line_is_counted_and_the_first_row_stands_for_the_invoice():
    ledger = read(DECIDED["lines that differ"][0])
    assert ledger.counts.select("invoices", "lines", "duplicates").row(0) == (2, 2, 0)
    assert ledger.invoices["source_row"].to_list() == [2, 3]


@pytest.mark.parametrize("bad", [f"{ONE},b,seventy", "S,C,1,2025-01-32,2025-02-14,b,70", ",,,,,b,seventy"])
def test_an_invoice_with_an_unreadable_line_is_not_loaded_short(bad):
    ledger = read(lines("Item,Amount", f"{ONE},a,30", bad, f"{TWO},a,10"))
    assert amounts(ledger) == {"2": 10}
    assert "its line in row 3" in ledger.rejected["detail"][0]


def test_instalments_keep_their_due_dates_and_are_paid_off_in_that_order():
    invoices = lines("Part,Amount", "S,C,1,2025-01-15,2025-03-15,2/2,60", "S,C,1,2025-01-15,2025-02-15,1/2,40")
    ledger = read(invoices, "Payment no,Payment date,Amount,Applies to\nP,2025-01-20,55,1\n")
    assert ledger.invoices.select("uid", "amount_cents").rows() == [
        ("S|1|2025-01-15", 4000),
        ("S|1|2025-01-15|2025-03-15", 6000),
    ]
    assert ledger.adjustments["amount_cents"].to_list() == [4000, 1500]


def test_a_repeated_total_is_found_where_only_some_have_a_number():
    blank = "S,C,,2025-01-15,2025-02-14"
    ledger = read(lines("Item,Invoice total", f"{blank},a,100", f"{blank},b,100", f"{TWO},a,10"))
    assert amounts(ledger) == {None: 100, "2": 10}


def test_one_number_in_two_series():
    ledger = read(lines("Series,Item,Amount", f"{ONE},A,x,5", f"{ONE},B,y,7"))
    assert ledger.invoices.select("uid", "amount_cents").rows() == [
        ("S|A 1|2025-01-15", 500),
        ("S|B 1|2025-01-15", 700),
    ]


def test_a_job_under_a_customer_and_a_page_break_are_no_parties():
    row = ",2025-01-15,Invoice,{},5"
    body = ["Elm", "Kitchen", row.format(1), "Total for Kitchen,,,,5", "Page 2", row.format(2), "Total for Elm,,,,10"]
    content = "\n".join([",Date,Type,Num,Amount", *body, "Oak", row.format(3), ""])
    ledger = read(content, settings=OWN + 'payment_terms_days = 30\ndirection = "receivables"')
    assert ledger.invoices["debtor"].to_list() == ["Elm", "Elm", "Oak"]


def test_a_repeated_total_is_found_without_any_number():
    rows = "Supplier,Customer,Date,Due date,Amount,Share\n" + "".join(
        f"S,C,2025-01-15,2025-02-14,100,{share}\n" for share in (30, 70)
    )
    assert read(rows).invoices["amount_cents"].to_list() == [10000]


@pytest.mark.parametrize(
    ("content", "cause", "expected"),
    [
        (lines("Amount,VAT", f"{ONE},100.00,21.00"), "net of the tax", 121),
        (lines("Qty,Price,Tax amount", f"{ONE},1,119.00,19.00"), "include the tax", 119),
        (lines("Qty,Price,VAT", f"{ONE},2,100,19"), "percentages or amounts", 238),
        (lines("Qty,Price,Discount", f"{ONE},2,100,10"), "percentages or amounts", 180),
        (lines("Line amount,Tax amount", f"{ONE},30,9.50", f"{ONE},50,9.50"), "same on each line", 89.5),
        (lines("Net,Tax amount,Retained,To pay", f"{ONE},100,21,15,106.00"), "without 'To pay'", 106),
        (lines("Net amount", f"{ONE},100.00"), "no amount column", 100),
    ],
)
def test_doubtful_tax_is_refused(content, cause, expected):
    assert amounts(read_as_told(content, cause)) == {"1": expected}


GROUPED = table("""
    Open bills,,,,
    ,Date,Type,Num,Amount
    3M Europe,,,,
    ,01/15/2025,Bill,7,100.00
    ,01/16/2025,Vendor Credit,8,-5.00
    Total for 3M Europe,,,,95.00
    Total SA,,,,
    ,01/20/2025,Bill,9,200.00
    Total for Total SA,,,,200.00
    TOTAL,,,,295.00
""")


def test_a_party_stands_as_a_heading():
    ledger = read(GROUPED, settings=OWN + "payment_terms_days = 30")
    assert ledger.invoices.select("debtor", "creditor", "amount_cents").rows() == [
        ("Us", "3M Europe", 10000),
        ("Us", "Total SA", 20000),
    ]
    assert read_as_told(GROUPED, "your own firm's name").invoices["creditor"].to_list() == ["3M Europe", "Total SA"]


@pytest.mark.parametrize(
    "content",
    [
        "Supplier,Number,Date,Due date,Amount\nElm,,,,\n,1,2025-01-15,2025-02-14,5\n",
        "Number,Date,Due date,Amount\nSupplier: Elm,,,\n1,2025-01-15,2025-02-14,5\n",
        "Number,Supplier,Date,Due date,Amount\nElm (1),,,,5\n1,Elm,2025-01-15,2025-02-14,5\n",
        ",Supplier,Number,Date,Due date,Amount\n1 - 30 days past due,,,,,\n,Elm,1,2025-01-15,2025-02-14,5\n",
    ],
)
def test_other_headings(content):
    ledger = read(content, settings=OWN)
    assert ledger.invoices.select("debtor", "creditor", "amount_cents").rows() == [("Us", "Elm", 500)]
    assert reasons(ledger) == [(2, "note_row")]


def test_a_month_is_no_party():
    with pytest.raises(CcaError, match=r"no .* column"):
        read("Number,Date,Due date,Amount\nJanuary 2025,,,\n1,2025-01-15,2025-02-14,5\n", settings=OWN)


def test_a_party_written_only_on_its_first_row_needs_the_setting():
    rows = "".join(f"{name},{number},2025-01-15,2025-02-14,5\n" for number, name in enumerate(["Elm", "", "Oak", ""]))
    ledger = read_as_told("Supplier,Number,Date,Due date,Amount\n" + rows, "Supplier is empty", OWN)
    assert ledger.invoices["creditor"].to_list() == ["Elm", "Elm", "Oak", "Oak"]
