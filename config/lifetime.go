package config

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var lifetimeText = regexp.MustCompile(`^(\d{1,6}) *(minute|hour|day|week)s?$`)

// ParseLifetime reads how long something stays valid, from a minute to 90 days: "30 minutes",
// "12 hours", "3 days" or "2 weeks".
func ParseLifetime(text string) (time.Duration, error) {
	const day, longest = 24 * 60, 90 * 24 * 60
	parts := lifetimeText.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return 0, fmt.Errorf(`%q is not a lifetime such as "30 minutes", "12 hours" or "3 days"`, text)
	}
	count, _ := strconv.ParseInt(parts[1], 10, 64) // at most six digits
	minutes := count * map[string]int64{"minute": 1, "hour": 60, "day": day, "week": 7 * day}[parts[2]]
	if minutes < 1 || minutes > longest {
		return 0, fmt.Errorf("%q is not from 1 minute to 90 days", text)
	}
	return time.Duration(minutes) * time.Minute, nil
}

func lifetime(text string) (string, error) {
	length, err := ParseLifetime(text)
	return length.String(), err
}
