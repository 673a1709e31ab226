package config

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/robfig/cron/v3"
)

// Schedule says when runs start. It is a cron.Schedule in the billing time zone.
type Schedule struct {
	ticks cron.Schedule
	text  string
}

// String is the schedule as it was written.
func (s Schedule) String() string { return s.text }

// Next is the first tick after a time. A tick at a local time that the clocks skip comes at the
// moment of the change; cron alone would drop it, and with it a day's billing.
func (s Schedule) Next(after time.Time) time.Time {
	fields, ok := s.ticks.(*cron.SpecSchedule)
	if !ok {
		return s.ticks.Next(after)
	}
	// Each stretch of time with one offset is searched as if that offset lasted for ever.
	for start, from := after.In(fields.Location), after; ; {
		_, offset := start.Zone()
		steady := *fields
		steady.Location = time.FixedZone("", offset)
		next := steady.Next(from).In(after.Location())
		_, end := start.ZoneBounds()
		if end.IsZero() {
			return next
		}
		if !end.After(start) { // as ZoneBounds answers on the last day of a leap year
			end = start.Add(time.Hour)
		}
		_, newOffset := end.Zone()
		switch skipped := time.Duration(newOffset-offset) * time.Second; {
		case next.Before(end):
			return next
		case next.Before(end.Add(skipped)):
			return end.In(after.Location())
		}
		start, from = end, end.Add(-time.Nanosecond)
	}
}

// UnmarshalText reads five cron fields, or a descriptor such as @hourly or @every 5m.
func (s *Schedule) UnmarshalText(raw []byte) error {
	text := string(raw)
	if strings.Contains(text, "TZ=") {
		return errors.New("the schedule follows the timezone setting; take the zone out of it")
	}
	parsed, err := cron.ParseStandard(text)
	if err != nil {
		return fmt.Errorf(`%q is not a schedule such as "*/15 * * * *", "@hourly" or "@every 5m": %w`, text, err)
	}
	if every, ok := strings.CutPrefix(text, "@every "); ok {
		if wait, _ := time.ParseDuration(every); wait < time.Second {
			return fmt.Errorf("%q is more often than once a second", text)
		}
	}
	// Next looks five years ahead, which from here includes a 29 February.
	if parsed.Next(time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)).IsZero() {
		return fmt.Errorf("%q never fires", text)
	}
	*s = Schedule{parsed, text}
	return nil
}

func (s Schedule) setZone(zone *time.Location) {
	if fields, ok := s.ticks.(*cron.SpecSchedule); ok {
		fields.Location = zone
	}
}
