package gateways_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/internal/sandbox/simulator"
	"github.com/billingd/billingd/internal/testing/expect"
)

const returnURL = "https://pay.example.com/billing/back?checkout=1"

var buyer = billing.Party{Name: `<b>Ana & "Luz"</b>`, Email: "ana@example.com", Phone: "+595 981 123 456", Document: "1.000.001-9"}

// kindAndUnkind runs a test with no variant and with all.
func kindAndUnkind(t *testing.T, test func(*testing.T, *fixture)) {
	forEachSubject(t, func(t *testing.T, s subject) {
		t.Run("plain", func(t *testing.T) { test(t, newFixture(t, s)) })
		t.Run("all", func(t *testing.T) { test(t, newFixture(t, s, simulator.Variants(s.gateway)...)) })
	})
}

func (f *fixture) enrolled() string {
	f.t.Helper()
	id, err := f.client.Enrol(f.t.Context(), buyer, "")
	expect.NoError(f.t, err)
	return id
}

// typed opens a form and types a card into it.
func (f *fixture) typed(customer, variant, number string) gateways.CardEntry {
	f.t.Helper()
	form, err := f.client.CardForm(f.t.Context(), customer, returnURL, variant)
	expect.NoError(f.t, err)
	if !strings.HasPrefix(form.URL, f.server.URL+"/") || len(form.Origins) != 1 || form.Origins[0] != f.server.URL {
		f.t.Fatalf("the form leaves the simulator: %+v", form)
	}
	response, err := f.server.Client().Get(form.URL)
	expect.NoError(f.t, err)
	expect.NoError(f.t, response.Body.Close())
	if response.StatusCode != 200 {
		f.t.Fatalf("%s answers %s", form.URL, response.Status)
	}
	entry := gateways.CardEntry{ReturnURL: returnURL, Before: form.Before}
	f.fillForm(f, form, number, &entry)
	return entry
}

// firstCharge saves a card, and returns the payment that follows.
func (f *fixture) firstCharge(customer, number string) billing.Charge {
	f.t.Helper()
	charge, entry := f.charge(""), f.typed(customer, "", number)
	var err error
	charge.Card, err = f.client.SaveCard(f.t.Context(), customer, entry)
	expect.NoError(f.t, err)
	charge.Token, charge.DeviceID, charge.CustomerPresent = entry.Token, entry.DeviceID, true
	return charge
}

func TestASavedCardPaysRenewsAndIsDeleted(t *testing.T) {
	kindAndUnkind(t, func(t *testing.T, f *fixture) {
		customer := f.enrolled()
		if result := f.follow(f.try(f.firstCharge(customer, simulator.NumberSoftDecline))); result.Outcome == billing.Paid || !isSettled(result) {
			t.Fatalf("a card without funds got %+v", result)
		}
		first := f.firstCharge(customer, simulator.NumberMastercard)
		if card := first.Card; card.LastFour != "5100" || card.GatewayCustomerID != customer || card.Gateway != string(f.gateway) {
			t.Fatalf("saved %+v", card)
		}
		f.want(f.follow(f.try(first)), billing.Paid)
		for _, operation := range f.renewalOnly {
			expect.Equal(t, "requests of "+string(operation)+" in first payments", f.sim.Requests()[operation], 0)
		}
		f.advance(30 * day)
		renewal := f.charge("")
		renewal.Card = first.Card
		f.want(f.follow(f.try(renewal)), billing.Paid)

		expect.NoError(f.t, f.client.DeleteCard(t.Context(), first.Card))
		expect.NoError(f.t, f.client.DeleteCard(t.Context(), first.Card))
		renewal.Reference = "after"
		if _, result := f.try(renewal); !result.CardGone || len(f.sim.Captures()) != 2 {
			t.Errorf("a deleted card got %+v", result)
		}
	})
}

func TestARefusedCardIsNoNewCard(t *testing.T) {
	kindAndUnkind(t, func(t *testing.T, f *fixture) {
		customer := f.enrolled()
		f.firstCharge(customer, simulator.NumberApproved)
		if card, err := f.client.SaveCard(t.Context(), customer, f.typed(customer, "", simulator.NumberRefused)); !errors.Is(err, gateways.ErrNoNewCard) {
			t.Errorf("got %+v, %v", card, err)
		}
		if f.confirmsFailedForms && f.sim.Requests()[f.saveCard] != 2 {
			t.Error("the failed form was not confirmed")
		}
	})
}

func TestAnOutageIsNeverTakenForNoCardOrForADeletion(t *testing.T) {
	forEachSubject(t, func(t *testing.T, s subject) {
		f := newFixture(t, s)
		customer := f.enrolled()
		entry := f.typed(customer, "", simulator.NumberApproved)
		f.fail(s.saveCard, simulator.ServerError, 1)
		if _, err := f.client.SaveCard(t.Context(), customer, entry); err == nil || errors.Is(err, gateways.ErrNoNewCard) {
			t.Fatalf("got %v", err)
		}
		card, err := f.client.SaveCard(t.Context(), customer, entry)
		expect.NoError(f.t, err)
		for _, fault := range []simulator.FaultKind{simulator.ServerError, simulator.ErrorAfter} {
			f.fail(s.deleteCard, fault, 1)
			if err := f.client.DeleteCard(t.Context(), card); (err == nil) != (fault == simulator.ErrorAfter) {
				t.Errorf("%s: got %v", fault, err)
			}
		}
	})
}

func TestEnrolKeepsAKnownIDAndNamesTheFieldToMend(t *testing.T) {
	kindAndUnkind(t, func(t *testing.T, f *fixture) {
		phoneless := buyer
		phoneless.Phone = ""
		for _, known := range []string{"7", f.enrolled()} {
			for _, party := range []billing.Party{buyer, phoneless} {
				if id, err := f.client.Enrol(t.Context(), party, known); id != known || err != nil {
					t.Errorf("%s became %q, %v", known, id, err)
				}
			}
		}
		f.advance(simulator.DefaultLag)
		id, err := f.client.Enrol(t.Context(), buyer, simulator.UnknownCustomer)
		expect.NoError(f.t, err)
		f.firstCharge(id, simulator.NumberApproved)

		for field, edit := range map[string]func(*billing.Party){
			"email": func(p *billing.Party) { p.Email = "ana" }, "name": func(p *billing.Party) { p.Name = " " },
			"phone": func(p *billing.Party) { p.Phone = "021 123 456" }, "document": func(p *billing.Party) { p.Document = "12" },
		} {
			party := buyer
			edit(&party)
			_, err := f.client.Enrol(t.Context(), party, "")
			refusal, refused := errors.AsType[*billing.Error](err)
			if refused != slices.Contains(f.buyerFields, field) || (refused && refusal.Field != field) {
				t.Errorf("%s: got %v", field, err)
			}
		}
	})
}
