package config

import (
	"fmt"
	"io"
	"log/slog"
)

// Secret is a key or a password. However it is printed, logged or encoded, it shows as a mask.
type Secret string

// Reveal is the secret itself, for the one place that must send it.
func (s Secret) Reveal() string { return string(s) }

// String is the mask, or "" for a secret that is not set.
func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return "[hidden]"
}

// Format writes the mask for every verb; fmt would show the value for one such as %d.
func (s Secret) Format(state fmt.State, _ rune) { _, _ = io.WriteString(state, s.String()) }

// LogValue is the mask.
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText is the mask, for JSON and YAML.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
