from shom.result.books import ResultTable, dated_table


def pumps(books, operation, prices):
    blocks = [{"pump": row.name, "flow_mcm": operation.diverted_mcm[row.name]} for row in books.stepped.basin.pumps]
    return dated_table(books.stepped, blocks, ("pump", "date", "year", "flow_mcm"))


TABLES = (ResultTable("pumps", pumps, "pump", ("pump",)),)
