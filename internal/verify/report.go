package verify

import (
	"bytes"
	"encoding/json"
	"io"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
)

// Report is a trial's record, fit to attach to a bug report.
type Report struct {
	Version   string              `json:"billingd"`
	Driver    string              `json:"driver"`
	Mode      string              `json:"mode"`
	Findings  []Finding           `json:"findings"`
	Exchanges []gateways.Exchange `json:"exchanges"`

	mu sync.Mutex
}

// Record adds an exchange. It is a gateways.Options.Record.
func (r *Report) Record(exchange gateways.Exchange) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.Exchanges = append(r.Exchanges, exchange)
}

var (
	jsonString   = regexp.MustCompile(`"(?:[^"\\]|\\.)*":?`)
	timeOrAmount = regexp.MustCompile(`^(\d{4}-\d\d-\d\d[T ][\d:.+Z-]+|\d+\.\d\d)$`)
	// private matches an e-mail address, a web address, a long number that may be a phone or a document, and an id.
	private = regexp.MustCompile(`[^\s"@]+@[^\s"]+|https?://[^\s"]+|[\w-]*\d(?:[. -]?\d){5,}[\w-]*|\w*\d[A-Za-z\d]{11,}`)
	word    = regexp.MustCompile(`[\pL\pN]+`)
)

// Write writes the report as JSON. The exchanges have lost their keys, tokens and ids already. The gateway's
// messages may still quote the customer, so each text also loses the customer's details.
func (r *Report) Write(out io.Writer, customer billing.Party) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	personal := wordsOfParty(customer)
	scrubbed := Report{Version: r.Version, Driver: r.Driver, Mode: r.Mode}
	for _, finding := range r.Findings {
		finding.Advice = scrub(finding.Advice, personal)
		scrubbed.Findings = append(scrubbed.Findings, finding)
	}
	for _, exchange := range r.Exchanges {
		exchange.Request = scrubJSON(exchange.Request, personal)
		exchange.Reply = scrubJSON(exchange.Reply, personal)
		scrubbed.Exchanges = append(scrubbed.Exchanges, exchange)
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(&scrubbed)
}

// scrubJSON scrubs each text that is a value, and not a time or an amount.
func scrubJSON(document json.RawMessage, personal []string) json.RawMessage {
	return jsonString.ReplaceAllFunc(document, func(literal []byte) []byte {
		var text string
		isKey := bytes.HasSuffix(literal, []byte(":"))
		if isKey || json.Unmarshal(literal, &text) != nil || timeOrAmount.MatchString(text) {
			return literal
		}
		encoded, _ := json.Marshal(scrub(text, personal)) // a string always encodes
		return encoded
	})
}

// wordsOfParty lists the words of a customer's name, document and address, in lower case. Words of one or two letters name nobody.
func wordsOfParty(p billing.Party) []string {
	details := strings.ToLower(strings.Join(append([]string{p.Name, p.Document}, p.Lines...), " "))
	words := strings.FieldsFunc(details, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	return slices.DeleteFunc(words, func(w string) bool { return len(w) < 3 })
}

func scrub(text string, personal []string) string {
	const hidden = "[hidden]"
	text = private.ReplaceAllLiteralString(text, hidden)
	return word.ReplaceAllStringFunc(text, func(w string) string {
		if slices.Contains(personal, strings.ToLower(w)) {
			return hidden
		}
		return w
	})
}
