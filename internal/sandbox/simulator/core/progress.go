package core

import (
	"time"
)

// Outcome is how a payment or a refund stands. Each driver has its own words for it.
type Outcome uint8

// The outcomes.
const (
	OutcomeApproved Outcome = iota
	OutcomeWaiting
	OutcomeAuthorized
	OutcomeNoFunds
	OutcomeCardDisabled
	OutcomeDuplicate
	OutcomeRejected
	// OutcomeVoucher waits for cash, and OutcomeLapsed is a voucher that was not paid in time.
	OutcomeVoucher
	OutcomeLapsed
	// OutcomeCancelled is a pending payment that the merchant ended.
	OutcomeCancelled
	// OutcomeHighRisk is a charge that the gateway's own fraud check stopped.
	OutcomeHighRisk
)

// ledgerWords has each outcome as Entry shows it.
var ledgerWords = [...]struct {
	status Status
	detail string
}{
	OutcomeApproved:     {Captured, "accredited"},
	OutcomeWaiting:      {Pending, "pending_contingency"},
	OutcomeAuthorized:   {Pending, "pending_capture"},
	OutcomeNoFunds:      {Declined, "cc_rejected_insufficient_amount"},
	OutcomeCardDisabled: {Declined, "cc_rejected_card_disabled"},
	OutcomeDuplicate:    {Declined, "cc_rejected_duplicated_payment"},
	OutcomeRejected:     {Declined, "cc_rejected_other_reason"},
	OutcomeVoucher:      {Pending, "pending_waiting_payment"},
	OutcomeLapsed:       {Declined, "expired"},
	OutcomeCancelled:    {Declined, "by_collector"},
	OutcomeHighRisk:     {Declined, "cc_rejected_high_risk"},
}

// Status is the outcome's status in the ledger.
func (o Outcome) Status() Status { return ledgerWords[o].status }

// Progress is the course of a payment or a refund through simulator time. It only moves forward,
// wherever the clock goes.
type Progress struct {
	Created, Lands, Decided Instant
	First, Outcome, Final   Outcome
	// Hidden is set until it lands: no reply shows it and it has moved no money.
	Hidden bool
}

func newProgress(c *Call, first, final Outcome, pendingFor time.Duration) Progress {
	p := Progress{
		Created: c.Now, Lands: c.Now.Add(c.landsAfter), Hidden: c.landsAfter > 0,
		First: first, Outcome: first, Final: final,
	}
	p.Decided = p.Lands
	if first == OutcomeWaiting {
		p.Decided = max(p.Lands, c.Now.Add(pendingFor))
	}
	return p
}

func (p *Progress) advance(now Instant) {
	if now >= p.Lands {
		p.Hidden = false
	}
	if now >= p.Decided {
		p.Outcome = p.Final
	}
}

// Done reports whether the money has moved.
func (p *Progress) Done() bool { return p.Outcome == OutcomeApproved && !p.Hidden }

// Changed is when it last changed.
func (p *Progress) Changed() Instant {
	if p.Outcome == OutcomeWaiting || p.Outcome == OutcomeVoucher {
		return p.Lands
	}
	return p.Decided
}
