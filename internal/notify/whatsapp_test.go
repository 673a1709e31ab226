package notify_test

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
	"github.com/billingd/billingd/store"
)

// cancelOnWhatsApp has a customer opt in and cancel, and returns the delivery after its first attempt.
func (f *fixture) cancelOnWhatsApp(n int) *store.Delivery {
	f.t.Helper()
	f.optIn(n)
	expect.Must(f.Cashier.Cancel(f.ctx, mainOf(n), false, ""))(f.t)
	f.send()
	return f.deliveries(store.Filter{CustomerID: fmt.Sprint(n)})[0]
}

func TestWhatsAppDoesNotRetryACustomerWhomTheMerchantBlocked(t *testing.T) {
	f := newFixture(t, time.Hour)
	f.use(f.whatsApp())
	f.subscribe(simulator.CardApproved)
	f.Simulator.RefuseWhatsApp(130403)
	expect.Equal(t, "state", f.cancelOnWhatsApp(1).State, store.DeliveryFailed)
}

func TestWhatsAppWaitsForAWrongPhoneNumberIDButNotForAWrongRequest(t *testing.T) {
	f := newFixture(t, time.Hour)
	f.use(f.whatsAppFrom("595981000000"))
	f.subscribe(simulator.CardApproved, simulator.CardApproved)
	waiting := f.cancelOnWhatsApp(1)
	expect.Equal(t, "with a wrong id", string(waiting.State), "waiting")
	contains(t, waiting.Detail, "check whatsapp.phone_number_id", "error 100")

	f.use(f.whatsApp())
	f.Simulator.RefuseWhatsApp(100)
	expect.Equal(t, "with a wrong request", f.cancelOnWhatsApp(2).State, store.DeliveryFailed)
}

func TestTheLogSaysWhenMetaHoldsAMessage(t *testing.T) {
	f := newFixture(t, time.Hour)
	f.use(f.whatsApp())
	f.subscribe(simulator.CardApproved, simulator.CardApproved)
	accepted := f.cancelOnWhatsApp(1)
	f.Simulator.PaceWhatsApp(true)
	held := f.cancelOnWhatsApp(2)
	sent := f.Simulator.WhatsAppMessages()
	expect.Equal(t, "accepted", accepted.Detail, "accepted as "+sent[0].ID)
	expect.Equal(t, "held", held.Detail, "accepted as "+sent[1].ID+", with the status held_for_quality_assessment")
	expect.Equal(t, "state, as Meta may yet send it", held.State, store.Delivered)
}

func TestSuggestedTemplatesKeepToMetasRulesOfForm(t *testing.T) {
	manual := string(expect.Must(os.ReadFile("../../docs/messages.md"))(t))
	rows := regexp.MustCompile("(?m)^\\| `(billingd_\\w+)` \\|.*\\| (.*) \\|$").FindAllStringSubmatch(manual, -1)
	expect.Equal(t, "templates", len(rows), 13)
	variable := regexp.MustCompile(`\{\{\d+\}\}`)
	for _, row := range rows {
		name, body := row[1], row[2]
		variables := variable.FindAllString(body, -1)
		for i, written := range variables {
			expect.Equal(t, "variable of "+name, written, fmt.Sprintf("{{%d}}", i+1))
		}
		words := 0
		texts := variable.Split(body, -1)
		for i, text := range texts {
			found := len(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsLetter(r) }))
			if found == 0 {
				t.Errorf("%s has no word between two variables, or at one end (part %d)", name, i+1)
			}
			words += found
		}
		if words <= 2*len(variables) {
			t.Errorf("%s has %d words, too few for %d variables", name, words, len(variables))
		}
		if utf8.RuneCountInString(strings.Join(texts, "")) >= 200 {
			t.Errorf("%s leaves too little of 1,024 characters for its variables", name)
		}
	}
}
