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
	jsonValue = regexp.MustCompile(`"(?:[^"\\]|\\.)*":?`)
	// private matches an e-mail address, a web address, and a number that is long enough to be an id, a phone or a document.
	private = regexp.MustCompile(`[^\s"@]+@[^\s"]+|https?://[^\s"]+|\d(?:[. ]?\d){5,}`)
	word    = regexp.MustCompile(`[\pL\pN]+`)
)

// Write writes the report as JSON. The exchanges have lost their keys, tokens and ids already. The gateway's
// messages may still quote the customer, so each text also loses the customer's details.
func (r *Report) Write(out io.Writer, customer billing.Party) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	encoded, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	personal := wordsOfParty(customer)
	encoded = jsonValue.ReplaceAllFunc(encoded, func(literal []byte) []byte {
		var text string
		isKey := bytes.HasSuffix(literal, []byte(":"))
		if isKey || json.Unmarshal(literal, &text) != nil {
			return literal
		}
		scrubbed, _ := json.Marshal(scrub(text, personal)) // a string always encodes
		return scrubbed
	})
	_, err = out.Write(append(encoded, '\n'))
	return err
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
