package importer

import (
	"errors"
	"fmt"
	"strconv"
)

// Problem is one fault of one row.
type Problem struct {
	File string
	// Row is the number that a spreadsheet shows.
	Row int
	// Column is empty if the fault is of the whole row.
	Column string
	Cause  string
}

func (p *Problem) Error() string {
	if p.Column == "" {
		return fmt.Sprintf("%s, row %d: %s", p.File, p.Row, p.Cause)
	}
	return fmt.Sprintf("%s, row %d, column %s: %s", p.File, p.Row, p.Column, p.Cause)
}

// stop is a fault at one row that leaves the rest of the file unreadable.
type stop struct {
	row   int
	cause string
}

func (s stop) Error() string { return fmt.Sprintf("row %d: %s", s.row, s.cause) }

// fatal names the file in an error that ends the reading.
func (f *File) fatal(err error) error {
	separator := ": "
	if errors.As(err, new(stop)) {
		separator = ", "
	}
	return errors.New(f.path + separator + conceal(err.Error()))
}

// quote shows a cell in a message, cut short if it is long.
func quote(text string) string {
	const most = 60
	if runes := []rune(conceal(text)); len(runes) > most {
		return strconv.Quote(string(runes[:most]) + "…")
	}
	return strconv.Quote(conceal(text))
}
