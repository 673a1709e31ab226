package wire

import (
	"net/url"
	"slices"
	"strings"
)

// Reaches reports whether the line leads to one of these hosts.
func (l *Line) Reaches(hosts ...string) bool {
	base, err := url.Parse(l.base)
	return err == nil && slices.Contains(hosts, strings.TrimSuffix(strings.ToLower(base.Hostname()), "."))
}

// Base is the line's address, without a final slash.
func (l *Line) Base() string { return l.base }

// Origin is the scheme, host and port of an address, as a content security policy names them.
func Origin(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return parsed.Scheme + "://" + parsed.Host
}
