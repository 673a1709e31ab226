package exporter

import (
	"encoding/csv"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// cell is one value under the name of its column.
type cell struct{ column, value string }

// formula finds a sign that starts a formula, wherever a spreadsheet could begin a cell: one that
// is set to semicolons or tabs also splits there, and at line breaks, whatever the quotes say.
var formula = regexp.MustCompile(`(^|[;\t\r\n])([\s\p{Z}"]*[=+\-@＝＋－＠])`)

func text[T ~string](column string, value T) cell {
	if !strings.ContainsAny(string(value), "=+-@＝＋－＠") {
		return cell{column, string(value)}
	}
	return cell{column, formula.ReplaceAllString(string(value), "$1'$2")}
}

// amount is a decimal of our own making, whose minus sign must stay one.
func amount(column, value string) cell { return cell{column, value} }

func count(column string, value int) cell { return cell{column, strconv.Itoa(value)} }

func flag(column string, value bool) cell { return cell{column, strconv.FormatBool(value)} }

func instant(column string, value *time.Time) cell {
	if value == nil {
		return cell{column: column}
	}
	return cell{column, value.Format(time.RFC3339)}
}

// sheet writes CSV that a spreadsheet opens correctly.
func sheet[View any](out io.Writer, columns func(View) []cell) (write func(View) error, end func() error) {
	rows := csv.NewWriter(out)
	rows.UseCRLF = true
	var blank View
	var row []string
	for _, c := range columns(blank) {
		row = append(row, c.column)
	}
	// Without the byte order mark, Excel reads "Muñoz" in the machine's own code page.
	row[0] = "\ufeff" + row[0]
	_ = rows.Write(row) // a failure stays in rows, and end returns it

	write = func(view View) error {
		for i, c := range columns(view) {
			row[i] = c.value
		}
		return rows.Write(row)
	}
	return write, func() error { rows.Flush(); return rows.Error() }
}
