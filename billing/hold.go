package billing

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// HoldKind says why work waits for a person.
type HoldKind string

const (
	// HoldUnresolved is a payment that may or may not have been taken. It is released with the result.
	HoldUnresolved HoldKind = "unresolved_payment"
	// HoldNotCharged is an order that a fault keeps from being charged. It is released with a result.
	HoldNotCharged HoldKind = "not_charged"
	// HoldArrears is a subscription that has been due for too long to bill automatically.
	HoldArrears HoldKind = "arrears"
	// HoldSurplus is money that came for an order that was not open.
	HoldSurplus HoldKind = "surplus_payment"
	// HoldPaidAfterEnd is a payment that went through after its subscription was ended.
	HoldPaidAfterEnd HoldKind = "paid_after_end"
	// HoldTestNotRefunded is a verification whose refund failed. It is released if the money goes back.
	HoldTestNotRefunded HoldKind = "test_not_refunded"
	// HoldRefund is a refund that may or may not have been made. It is released with the result.
	HoldRefund HoldKind = "unresolved_refund"
	// HoldRestored is an order that may have been paid in the time that a restored backup lacks.
	HoldRestored HoldKind = "restored"
	// HoldMismatch is a payment on which the gateway and the books disagree.
	HoldMismatch HoldKind = "mismatch"
	// HoldDebt is a negative balance that no order may collect until a person decides. Its subject is the currency.
	HoldDebt HoldKind = "debt"
	// HoldChargeback is a payment that the card's issuer took back, and that is owed again.
	HoldChargeback HoldKind = "chargeback"
	// HoldBroken is a customer whose records made a run fail. Nothing of theirs is billed or charged.
	HoldBroken HoldKind = "broken_record"
)

// Decision is how a hold is settled.
type Decision string

// The decisions. Only billingd sets Lifted, when the cause of a hold has gone.
const (
	DecidePaid        Decision = "paid"
	DecideNotCharged  Decision = "not-charged"
	DecideBill        Decision = "bill-arrears"
	DecideRestart     Decision = "restart"
	DecideRefunded    Decision = "refunded"
	DecideNotRefunded Decision = "not-refunded"
	DecideRetry       Decision = "retry"
	DecideSeen        Decision = "seen"
	DecideCollect     Decision = "collect"
	DecideWriteOff    Decision = "write-off"
	Lifted            Decision = "lifted"
)

// Decisions lists what a person may decide about a hold of this kind.
func (k HoldKind) Decisions() []Decision {
	switch k {
	case HoldUnresolved, HoldRestored:
		return []Decision{DecidePaid, DecideNotCharged}
	case HoldNotCharged:
		return []Decision{DecideRetry, DecidePaid}
	case HoldArrears:
		return []Decision{DecideBill, DecideRestart}
	case HoldRefund:
		return []Decision{DecideRefunded, DecideNotRefunded}
	case HoldDebt:
		return []Decision{DecideCollect, DecideWriteOff}
	case HoldBroken:
		return []Decision{DecideRetry}
	default:
		return []Decision{DecideSeen}
	}
}

func (k HoldKind) checkDecision(decision Decision) error {
	if !slices.Contains(k.Decisions(), decision) {
		return Invalidf("decision", "a hold of kind %s is settled with one of %v", k, k.Decisions())
	}
	return nil
}

// Hold is work that needs a person. It is kept after it is settled, as the record of the decision.
type Hold struct {
	ID         string
	CustomerID string
	Kind       HoldKind
	// SubjectID is the id of the payment, order, subscription, refund or customer that is held.
	SubjectID string
	OrderID   string
	Reason    string
	CreatedAt time.Time

	SettledAt time.Time
	// Ruling is the HoldResolution, under the name with which this field was released.
	Ruling
}

// HoldResolution is a decision with who made it and why.
type HoldResolution = Ruling

// Ruling is the released name of HoldResolution.
//
// Deprecated: Use HoldResolution.
type Ruling struct {
	Decision Decision
	// Evidence is the gateway's id of the payment or refund, or the reference of a transfer.
	Evidence  string
	DecidedBy string
	Note      string
}

func (a *Account) openHold(kind HoldKind, subjectID string) *Hold {
	return find(a.Holds, func(h *Hold) bool { return h.Kind == kind && h.SubjectID == subjectID && h.SettledAt.IsZero() })
}

// heldAsBroken reports whether the customer has a HoldBroken, which stops all billing and charging.
func (a *Account) heldAsBroken() bool { return a.openHold(HoldBroken, a.Customer.ID) != nil }

// BrokenRecord is the hold on a customer whose records a run could not work with.
func (m Moment) BrokenRecord(customerID string, cause error) *Hold {
	// The cause may quote the very bytes that could not be stored.
	reason := strings.ToValidUTF8(strings.ReplaceAll(cause.Error(), "\x00", "?"), "?")
	return &Hold{ID: m.NewID("hold"), CustomerID: customerID, Kind: HoldBroken, SubjectID: customerID, Reason: reason, CreatedAt: m.Now}
}

func (a *Account) hold(kind HoldKind, subjectID, orderID, reason string) {
	h := a.openHold(kind, subjectID)
	if h != nil {
		h.Reason = reason
		return
	}
	a.Holds = append(a.Holds, &Hold{ID: a.NewID("hold"), CustomerID: a.Customer.ID, Kind: kind, SubjectID: subjectID,
		OrderID: orderID, Reason: reason, CreatedAt: a.Now})
	a.Tally.Held++
	o := a.Order(orderID)
	if o != nil {
		a.raiseOrder(o, OrderHeld)
	}
}

func (a *Account) releaseHold(kind HoldKind, subjectID string) {
	h := a.openHold(kind, subjectID)
	if h != nil {
		h.SettledAt = a.Now
		h.Decision = Lifted
	}
}

// Settle carries out and records a person's decision about a hold.
func (a *Account) Settle(holdID string, resolution HoldResolution) (*Hold, error) {
	h := find(a.Holds, func(h *Hold) bool { return h.ID == holdID && h.SettledAt.IsZero() })
	if h == nil {
		return nil, Conflictf("hold_settled", "hold %s is already settled", holdID)
	}
	if err := h.Kind.checkDecision(resolution.Decision); err != nil {
		return nil, err
	}
	if resolution.Decision == DecidePaid && resolution.Evidence == "" {
		return nil, Invalidf("payment", "name the payment: the gateway's id of it, or the reference of a transfer")
	}
	err := cmp.Or(CheckText("payment", resolution.Evidence, 200), CheckText("note", resolution.Note, 2000), CheckText("by", resolution.DecidedBy, 200))
	if err != nil {
		return nil, err
	}
	h.SettledAt = a.Now
	h.Ruling = resolution
	switch h.Kind {
	case HoldUnresolved:
		return h, a.resolvePayment(a.payment(h.SubjectID), resolution)
	case HoldNotCharged:
		return h, a.resolveOrder(a.Order(h.OrderID), resolution)
	case HoldRestored:
		return h, a.resolveRestored(a.Order(h.OrderID), resolution)
	case HoldArrears:
		return h, a.resolveArrears(a.subscriptionByID(h.SubjectID), resolution)
	case HoldDebt:
		return h, a.resolveDebt(Currency(h.SubjectID), resolution)
	case HoldRefund:
		return h, a.resolveRefund(a.refund(h.SubjectID), resolution)
	default:
		return h, nil
	}
}

var errBeingChecked = Conflictf("payment_in_flight", "the gateway is being asked about this right now; try again in a few minutes")

func (a *Account) resolvePayment(p *Payment, resolution HoldResolution) error {
	o := a.Order(p.OrderID)
	if p.Lease.active(a.Now) {
		return errBeingChecked
	}
	// A refund needs the gateway's own id, and a person may give another number. The hold keeps the person's number.
	result := Result{GatewayID: cmp.Or(p.GatewayID, resolution.Evidence), Code: "decided", Message: "settled by a person"}
	if resolution.Decision == DecidePaid {
		result.Outcome = Paid
		a.recordPaid(o, p, result)
		return nil
	}
	result.Outcome = NotCharged
	return a.recordUnpaid(o, p, 0, result)
}

func (a *Account) resolveOrder(o *Order, resolution HoldResolution) error {
	if resolution.Decision == DecidePaid {
		_, err := a.PayOutside(o, resolution.Evidence)
		return err
	}
	a.endDeferral(o)
	if !o.ExtraTry { // an extra try is due already, and TryAt is then the next retry step
		o.TryAt = a.dueNow()
	}
	return nil
}

func (a *Account) resolveArrears(s *Subscription, resolution HoldResolution) error {
	if err := a.Expire(); err != nil {
		return err
	}
	if resolution.Decision == DecideRestart {
		s.PeriodEnd = a.Now
		s.Anchor = a.Now
		s.Restarts = append(s.Restarts, a.Now)
		if s.BillingDay != 0 {
			s.Anchor = cycleOnDay(a.Now, s.BillingDay, s.Interval, a.Zone).anchor
		}
		s.startCounters(s.cycle(a.Zone).periodEnd(a.Now))
	}
	lines, err := a.duePeriods(s)
	if err != nil || len(lines) == 0 {
		return err
	}
	_, err = a.issue(&Order{Kind: RunOrder, Currency: s.Price.Currency, Lines: lines})
	return err
}
