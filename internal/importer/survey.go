package importer

import (
	"fmt"
	"strings"

	"github.com/billingd/billingd/billing"
)

// columnSurvey is what was seen at one position of the rows.
type columnSurvey struct {
	filled bool
	cards  cardTally
}

// survey reads every row once, keeping only counts.
func (f *File) survey() error {
	var (
		seen          = make([]columnSurvey, len(f.header.titles))
		dates         dateSurvey
		hidden, short int
		narrowest     = maxRowBytes
	)
	for r, err := range f.body() {
		if err != nil {
			return err
		}
		if r.row-f.header.row > maxRows {
			return fmt.Errorf("the file has more than the limit of %d rows; split it", maxRows)
		}
		f.total++
		for i, cell := range r.cells {
			if i == len(seen) {
				seen = append(seen, columnSurvey{})
			}
			seen[i].filled = seen[i].filled || cell.text != ""
			seen[i].cards.add(cell)
		}
		dates.add(r.row, r.at(f.header.index[nextBillingDate]))
		narrowest = min(narrowest, len(r.cells))
		if r.hidden {
			hidden++
		}
		if len(r.cells) < f.width {
			short++
		}
	}
	if err := f.surveyColumns(seen); err != nil {
		return err
	}
	if f.width > 0 {
		f.width = max(f.width, narrowest) // some programs end every row but the header with a separator
	}
	if hidden > 0 {
		f.warn("hidden or filtered rows are imported too: %d", hidden)
	}
	if short > 0 {
		f.warn("rows with fewer cells than the header, whose last columns count as empty: %d", short)
	}
	if f.total == 0 {
		f.warn("there are no rows below the header")
	}
	var err error
	f.order, err = dates.order(f.options.DateOrder)
	return err
}

// surveyColumns refuses a column of card numbers, and names the columns that are left out.
func (f *File) surveyColumns(seen []columnSurvey) error {
	const mostNamed = 30
	var absent, ignored []string
	for c := range columnCount {
		if f.header.index[c] < 0 {
			absent = append(absent, c.String())
		}
	}
	for i, column := range seen {
		title, m := "", meaning{}
		if i < len(f.header.titles) {
			title, m = f.header.titles[i], f.header.meanings[i]
		}
		if column.cards.found(f.header.columnAt(i), title) {
			return fmt.Errorf("column %s holds full card numbers, which billingd must never receive; delete the column "+
				"(card_id takes the gateway's id of a saved card)", f.header.describe(i))
		}
		leftOut := f.header.columnAt(i) == noColumn && m.rank != mapped
		if leftOut && (title != "" || column.filled) && len(ignored) <= mostNamed {
			ignored = append(ignored, f.header.describe(i)+billing.DidYouMean(title, absent))
		}
	}
	if len(ignored) > mostNamed {
		ignored[mostNamed] = "and more"
	}
	if len(ignored) > 0 {
		f.warn("columns left out: %s", strings.Join(ignored, ", "))
	}
	return nil
}
