package wire

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/gateways"
)

var (
	// fixedSegment matches the words and versions of a path, and no id.
	fixedSegment = regexp.MustCompile(`^([a-z_-]{0,24}|v\d|\d\.\d)$`)
	// fieldName matches a JSON key that is a name, and not data.
	fieldName = regexp.MustCompile(`^[A-Za-z_]{1,40}\d?$`)
)

// redact hides all of an exchange that is not known to be harmless.
func (t *Transport) redact(request Request, reply Reply, took time.Duration) gateways.Exchange {
	return gateways.Exchange{
		Operation: request.Operation, Method: request.Method, Path: redactPath(request.Path), Headers: slices.Sorted(maps.Keys(request.Header)),
		Request: t.redactBody(request.Body, request.Secret), Status: reply.Status, Reply: t.redactBody(reply.Body, request.Secret),
		Milliseconds: took.Milliseconds(),
	}
}

func redactPath(address string) string {
	path, query, _ := strings.Cut(address, "?")
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if !fixedSegment.MatchString(segment) {
			segments[i] = hidden
		}
	}
	path = strings.Join(segments, "/")
	parameters, _ := url.ParseQuery(query)
	if len(parameters) == 0 {
		return path
	}
	return path + "?" + strings.Join(slices.Sorted(maps.Keys(parameters)), "&")
}

func (t *Transport) redactBody(body, secret string) json.RawMessage {
	if body == "" {
		return nil
	}
	parsed := JSON(body)
	if !parsed.Exists() {
		return json.RawMessage(quoted(fmt.Sprintf("[%d bytes that are not JSON]", len(body))))
	}
	return json.RawMessage(t.redactValue(parsed, "", "", secret))
}

// redactValue returns a field's value as JSON. A list is cut after its first few entries.
func (t *Transport) redactValue(value gjson.Result, parent, name, secret string) string {
	const mostEntries = 8
	var parts []string
	switch {
	case value.IsObject():
		for key, field := range value.ForEach {
			shownKey := hidden
			if fieldName.MatchString(key.Str) {
				shownKey = t.Clean(key.Str, secret)
			}
			parts = append(parts, quoted(shownKey)+":"+t.redactValue(field, name, key.Str, secret))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case value.IsArray():
		entries := value.Array()
		for _, entry := range entries[:min(len(entries), mostEntries)] {
			parts = append(parts, t.redactValue(entry, parent, name, secret))
		}
		if len(entries) > mostEntries {
			parts = append(parts, quoted(fmt.Sprintf("[%d more]", len(entries)-mostEntries)))
		}
		return "[" + strings.Join(parts, ",") + "]"
	}
	harmless := slices.Contains(t.config.Harmless, name) || slices.Contains(t.config.Harmless, parent+"."+name)
	switch {
	case value.Type == gjson.String && (harmless || value.Str == ""):
		return quoted(t.Clean(value.Str, secret))
	case value.Type == gjson.String:
		return `"[text]"`
	case value.Type == gjson.Number && !harmless:
		return `"[number]"`
	}
	return value.Raw
}

func quoted(text string) string {
	encoded, _ := json.Marshal(text) // A string always encodes.
	return string(encoded)
}
