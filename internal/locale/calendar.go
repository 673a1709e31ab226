package locale

import (
	"strconv"
	"strings"
	"time"

	"github.com/billingd/billingd/billing"
)

// Date writes the local day: "5 mar 2027". The month is a word, since 5/3 is read two ways. Like the
// other methods for times, it gives nothing for the zero time.
func (r Reader) Date(t time.Time) string { return r.day("calendar.date", "calendar.short_month.", t) }

// LongDate writes the local day in full: "5 de marzo de 2027".
func (r Reader) LongDate(t time.Time) string {
	return r.day("calendar.long_date", "calendar.month.", t)
}

// Month writes the local month: "mar 2027".
func (r Reader) Month(t time.Time) string {
	return r.day("calendar.month_year", "calendar.short_month.", t)
}

// DateTime writes the local day and time: "5 mar 2027, 14:30".
func (r Reader) DateTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return r.Date(t) + t.In(r.zone).Format(", 15:04")
}

// LastDay is the last day of something that ends at the given time: the day before, if that is midnight.
func (r Reader) LastDay(end time.Time) string {
	if end.IsZero() {
		return ""
	}
	return r.Date(end.Add(-time.Nanosecond))
}

// Period writes the first and the last day: "1 mar 2027 – 31 mar 2027" for a period that ends as
// April begins. Either time may be zero.
func (r Reader) Period(start, end time.Time) string {
	first, last := r.Date(start), r.LastDay(end)
	switch {
	case first == last || start.Equal(end):
		return first
	case start.IsZero():
		return r.Text("calendar.until", Args{"Date": last})
	case end.IsZero():
		return r.Text("calendar.from", Args{"Date": first})
	}
	return first + " – " + last
}

// Length writes an interval as a length of time: "1 mes", "3 months".
func (r Reader) Length(i billing.Interval) string { return r.interval("calendar.length.", i) }

// Every writes an interval as it follows a price: "per month", "cada 3 meses".
func (r Reader) Every(i billing.Interval) string { return r.interval("calendar.every.", i) }

func (r Reader) interval(prefix string, i billing.Interval) string {
	if i.IsZero() {
		return ""
	}
	return r.Plural(prefix+string(i.Unit), i.Count)
}

func (r Reader) day(pattern, months string, t time.Time) string {
	if t.IsZero() {
		return ""
	}
	year, month, day := t.In(r.zone).Date()
	name := r.Text(months + strings.ToLower(month.String()))
	return r.Text(pattern, Args{"Day": strconv.Itoa(day), "Month": name, "Year": strconv.Itoa(year)})
}
