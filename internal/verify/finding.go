package verify

import (
	"fmt"
	"strings"
	"time"

	"github.com/billingd/billingd/billing"
)

// Verdict says whether the gateway did what billingd assumes.
type Verdict string

// The verdicts. A note needs no change.
const (
	OK    Verdict = "ok"
	Note  Verdict = "note"
	Fault Verdict = "FAULT"
)

// Finding is what the gateway did about one of billingd's assumptions.
type Finding struct {
	Verdict Verdict `json:"verdict"`
	Subject string  `json:"subject"`
	Assumed string  `json:"assumed"`
	Seen    string  `json:"seen"`
	// Advice says what to change.
	Advice string `json:"advice,omitempty"`
}

type assumption struct{ subject, assumed string }

var (
	credentials  = assumption{"credentials", "are accepted"}
	savedCard    = assumption{"saved card", "pays with no buyer present"}
	lookUp       = assumption{"look-up", "finds the payment"}
	notification = assumption{"notification", "reaches the daemon"}
	signature    = assumption{"signature", "is valid"}
	refund       = assumption{"refund", "returns the money"}
)

func (a assumption) passed(seen string) Finding { return Finding{OK, a.subject, a.assumed, seen, ""} }

func (a assumption) noted(seen, advice string) Finding {
	return Finding{Note, a.subject, a.assumed, seen, advice}
}

func (a assumption) failed(seen, advice string) Finding {
	return Finding{Fault, a.subject, a.assumed, seen, advice}
}

func (t *Trial) add(findings ...Finding) { t.findings = append(t.findings, findings...) }

// wordsOf is a result's text, with no full stop.
func wordsOf(result billing.Result) string { return strings.TrimSuffix(result.Text(), ".") }

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }
