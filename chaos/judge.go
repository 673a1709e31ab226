package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/internal/simulator"
)

// rule is a promise that the judge holds billingd to.
type rule string

const (
	chargedOnce   rule = "charged twice"
	nothingLost   rule = "books and ledger differ"
	dunnedFairly  rule = "dunned unfairly"
	allSettles    rule = "not settled"
	heldForCause  rule = "held without cause"
	auditIsClean  rule = "audit"
	keepsServing  rule = "misbehaved"
	trialIsEnough rule = "too weak a trial"
)

var rules = []rule{chargedOnce, nothingLost, dunnedFairly, allSettles, heldForCause, auditIsClean, keepsServing, trialIsEnough}

// evidence is the simulator's ledger, which is the truth, and the books, after the faults have stopped.
type evidence struct {
	now           time.Time
	ledger        []simulator.Entry
	orders        []*billing.Order
	payments      []*billing.Payment
	subscriptions []*billing.Subscription
	holds         []*billing.Hold
	// falselyRefused knows the charges that Pagopar took and answered no to, and cardGone the
	// customers with a card that the gateway stopped listing.
	falselyRefused func(simulator.Entry) bool
	cardGone       map[string]bool
}

type verdict struct {
	violations map[rule][]string
	charges    map[simulator.Status]int
	// dunned counts the orders that were, and misled those of them for which Pagopar's false refusal is the only ground.
	dunned, misled int
	// held counts the holds that are still open, by kind and cause, and lifted those that ended by themselves.
	held   map[string]int
	lifted int
}

func (v *verdict) violate(broken rule, format string, args ...any) {
	v.violations[broken] = append(v.violations[broken], fmt.Sprintf(format, args...))
}

type judge struct {
	evidence
	*verdict
	order map[string]*billing.Order
	// payment is by reference, and entries by the id of the payment.
	payment map[string]*billing.Payment
	entries map[string][]simulator.Entry
	// heldOrder has the orders with an open hold that keeps them from being charged.
	heldOrder map[string]bool
}

func weigh(e evidence) *verdict {
	j := judge{evidence: e, verdict: &verdict{violations: map[rule][]string{}, charges: map[simulator.Status]int{}, held: map[string]int{}},
		order: map[string]*billing.Order{}, payment: map[string]*billing.Payment{}, entries: map[string][]simulator.Entry{}, heldOrder: map[string]bool{}}
	for _, o := range e.orders {
		j.order[o.ID] = o
	}
	for _, p := range e.payments {
		j.payment[billing.Reference(p.ID)] = p
	}
	for _, entry := range e.ledger {
		j.charges[entry.Status]++
		if p := j.payment[entry.Reference]; p != nil {
			j.entries[p.ID] = append(j.entries[p.ID], entry)
		}
	}
	j.checkHolds()
	j.checkCaptures()
	j.checkPayments()
	j.checkDunning()
	j.checkRetryGaps()
	j.checkSettled()
	return j.verdict
}

// checkCaptures goes from the money that was taken to what it was taken for.
func (j judge) checkCaptures() {
	takenFor := map[string]simulator.Entry{}
	for _, entry := range j.ledger {
		if entry.Status != simulator.Captured {
			continue
		}
		p := j.payment[entry.Reference]
		if p == nil {
			j.violate(nothingLost, "%s took %d %s from customer %s as %s, and the books have no such attempt", entry.Gateway, entry.Amount, entry.Currency, entry.Customer, entry.Reference)
			continue
		}
		o := j.order[p.OrderID]
		if p.Status != billing.Paid || p.Amount.Minor != entry.Amount || o.AmountDue != entry.Amount || string(o.Currency) != entry.Currency || o.CustomerID != entry.Customer {
			j.violate(nothingLost, "%s took %d %s from customer %s, and the books have %s as %s for %s", entry.Gateway, entry.Amount, entry.Currency, entry.Customer, p.ID, p.Status, p.Amount)
		}
		for _, thing := range thingsOn(o) {
			if first, taken := takenFor[thing]; taken && !j.madeGood(j.payment[first.Reference], p) {
				j.violate(chargedOnce, "%s of customer %s: %s took it as %s at %s, and as %s at %s", thing, o.CustomerID, entry.Gateway,
					first.Reference, first.Time.Format(time.RFC3339), entry.Reference, entry.Time.Format(time.RFC3339))
				break
			}
			takenFor[thing] = entry
		}
	}
}

// madeGood excuses a first payment that came for a void order and went to the balance, if the next
// order was issued with that money on the balance, or is one that the customer asked for. A run
// may not charge while the first is in doubt.
func (j judge) madeGood(first, next *billing.Payment) bool {
	void, o := j.order[first.OrderID], j.order[next.OrderID]
	return first.Surplus && void.Status == billing.OrderVoid && void != o &&
		(o.Kind != billing.RunOrder || !o.CreatedAt.Before(first.SettledAt.Add(-time.Minute)))
}

// thingsOn names all that may be paid for only once, whichever order it is on.
func thingsOn(o *billing.Order) []string {
	things := []string{"order " + o.Number}
	for _, line := range o.Lines {
		switch line.Kind {
		case billing.PeriodLine:
			things = append(things, fmt.Sprintf("period %d of %s", line.Period, line.SubscriptionID))
		case billing.ItemLine:
			things = append(things, line.Description)
		default:
		}
	}
	return things
}

func (j judge) shows(p *billing.Payment, status simulator.Status) bool {
	return slices.ContainsFunc(j.entries[p.ID], func(entry simulator.Entry) bool { return entry.Status == status })
}

// checkPayments goes the other way, from what the books say to the ledger.
func (j judge) checkPayments() {
	for _, p := range j.payments {
		switch {
		case p.Status == billing.Paid && !j.shows(p, simulator.Captured):
			j.violate(nothingLost, "%s of customer %s is booked as paid, and %s took nothing", p.ID, p.CustomerID, p.Gateway)
		case p.Status == billing.Declined && !j.shows(p, simulator.Declined):
			j.violate(dunnedFairly, "%s of customer %s is booked as declined (%s), and %s declined nothing", p.ID, p.CustomerID, p.Message, p.Gateway)
		case (!p.CheckAt.IsZero() || p.Status == billing.Unknown || p.Status == billing.Pending) && !j.heldOrder[p.OrderID]:
			j.violate(allSettles, "%s of customer %s is still open as %s (%s), and is not held", p.ID, p.CustomerID, p.Status, p.Message)
		}
	}
}

// spell is one stretch of dunning. An order that is issued in another's place carries it on.
type spell struct {
	customer string
	began    int64
}

// checkDunning wants a decline in the ledger for the first failure and for each retry step used.
// Only for a customer who has lost a card may steps pass without one.
func (j judge) checkDunning() {
	declines, refusals, steps := map[spell]int{}, map[spell]int{}, map[spell]int{}
	lostCard, everDunned := map[string]time.Time{}, map[string]bool{}
	for _, entry := range j.ledger {
		if _, before := lostCard[entry.Customer]; !before && entry.Detail == "cc_rejected_card_disabled" {
			lostCard[entry.Customer] = entry.Time
		}
		if p := j.payment[entry.Reference]; p != nil {
			s := spell{p.CustomerID, j.order[p.OrderID].FailedAt.Unix()}
			if entry.Status == simulator.Declined {
				declines[s]++
			} else if j.falselyRefused(entry) {
				refusals[s]++
			}
		}
	}
	ended := map[spell]time.Time{}
	for _, o := range j.orders {
		if s := (spell{o.CustomerID, o.FailedAt.Unix()}); !o.FailedAt.IsZero() || o.Status == billing.OrderFailed {
			steps[s], ended[s], everDunned[o.CustomerID] = max(steps[s], 1+o.Step), o.ClosedAt, true
		}
	}
	j.dunned = len(steps)
	for s, used := range steps {
		lost, hasLost := lostCard[s.customer]
		switch {
		case declines[s] >= used, j.cardGone[s.customer], hasLost && (ended[s].IsZero() || lost.Before(ended[s].Add(time.Minute))):
		case declines[s]+refusals[s] >= used:
			j.misled++
		default:
			j.violate(dunnedFairly, "customer %s failed %d times from %s on, and the ledger has %d declines for that", s.customer, used, time.Unix(s.began, 0).UTC().Format(time.RFC3339), declines[s])
		}
	}
	for _, s := range j.subscriptions {
		if (s.Status == billing.StatusPastDue || s.CancelReason == billing.ReasonUnpaid) && !everDunned[s.CustomerID] {
			j.violate(dunnedFairly, "%s of customer %s is %s, and no order of theirs failed", s.ID, s.CustomerID, s.Status)
		}
	}
}

// checkRetryGaps holds that a card that declined has its 12 hours before it costs another step.
func (j judge) checkRetryGaps() {
	const gap = 12*time.Hour - time.Minute // the replicas' clocks differ
	declinedAt := map[[2]string]time.Time{}
	for _, entry := range j.ledger {
		p := j.payment[entry.Reference]
		if p == nil {
			continue
		}
		try := [2]string{p.OrderID, p.CardID}
		if last, declined := declinedAt[try]; declined && !p.ExtraTry && p.CreatedAt.Sub(last) < gap {
			j.violate(dunnedFairly, "order %s of customer %s was tried again %s after a decline", j.order[p.OrderID].Number, p.CustomerID, p.CreatedAt.Sub(last))
		}
		if p.Status == billing.Declined {
			declinedAt[try] = p.CreatedAt
		}
	}
}

// checkSettled allows an order to be open only while it is held or waits for a retry step.
func (j judge) checkSettled() {
	overdue, ordered := j.now.Add(-5*time.Minute), map[string]bool{}
	for _, o := range j.orders {
		if o.Status != billing.OrderOpen {
			continue
		}
		for _, line := range o.Lines {
			ordered[line.SubscriptionID] = true
		}
		if !j.heldOrder[o.ID] && (o.FailedAt.IsZero() || o.TryAt.Before(overdue)) {
			j.violate(allSettles, "order %s of customer %s is still open (%s), and is not held", o.Number, o.CustomerID, o.LastError)
		}
	}
	for _, s := range j.subscriptions {
		if (s.Status == billing.StatusActive || s.Status == billing.StatusPastDue) && s.PeriodEnd.Before(overdue) && !ordered[s.ID] {
			j.violate(allSettles, "%s of customer %s has been due since %s, and has no order", s.ID, s.CustomerID, s.PeriodEnd.Format(time.RFC3339))
		}
	}
}

// checkHolds accepts a hold only where the ledger shows that billingd could not have settled the
// matter alone. Holding everything would otherwise pass.
func (j judge) checkHolds() {
	open := 0
	for _, h := range j.holds {
		if !h.SettledAt.IsZero() {
			j.lifted++
			continue
		}
		open++
		j.heldOrder[h.OrderID] = j.heldOrder[h.OrderID] || h.Kind == billing.HoldUnresolved || h.Kind == billing.HoldNotCharged
		if cause := j.causeOf(h); cause == "" || h.Reason == "" {
			j.violate(heldForCause, "%s of customer %s: %s", h.Kind, h.CustomerID, h.Reason)
		} else {
			j.held[string(h.Kind)+": "+cause]++
		}
	}
	if open > 10+len(j.ledger)/100 {
		j.violate(heldForCause, "%d holds are open, after %d charges", open, len(j.ledger))
	}
}

func (j judge) causeOf(h *billing.Hold) string {
	p := j.payment[billing.Reference(h.SubjectID)]
	switch {
	case h.Kind == billing.HoldPaidAfterEnd:
		return "cancelled while the payment was in flight"
	case h.Kind == billing.HoldNotCharged && slices.ContainsFunc(j.holds, func(other *billing.Hold) bool {
		return other.Kind == billing.HoldUnresolved && other.OrderID == h.OrderID && other.SettledAt.IsZero()
	}):
		return "its order also has an unresolved payment"
	case p == nil:
		return ""
	case h.Kind == billing.HoldSurplus && slices.ContainsFunc(j.entries[p.ID], j.falselyRefused):
		return "Pagopar refused a charge and took it"
	case h.Kind == billing.HoldUnresolved && p.Gateway == string(simulator.MercadoPago) && len(j.entries[p.ID]) == 0:
		return "MercadoPago took nothing, and no resend could prove it"
	}
	return ""
}
