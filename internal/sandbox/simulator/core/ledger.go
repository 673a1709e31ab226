package core

import (
	"slices"
	"time"
)

// Status says whether a charge took money.
type Status string

// The statuses. A refund leaves a charge Captured, and shows in Entry.Refunded.
const (
	Captured Status = "captured"
	Declined Status = "declined"
	// Pending has taken no money yet: it waits for a decision, or has still to land.
	Pending Status = "pending"
	// Validated is an approved payment of 0.
	Validated Status = "validated"
)

// Entry is one charge that reached a card, or one payment on a hosted page, as it really stands,
// whatever the gateway answered.
type Entry struct {
	Gateway  Gateway `json:"gateway"`
	Customer string  `json:"customer"`
	Card     string  `json:"card"`
	// Reference is the merchant's own name for the charge.
	Reference string `json:"reference"`
	// PaymentID is the gateway's name for it. On some gateways several entries can share one.
	PaymentID   string `json:"payment_id"`
	Description string `json:"description"`
	// Amount and Refunded are in minor units. PYG, CLP and COP have no decimals.
	Amount   int64  `json:"amount"`
	Refunded int64  `json:"refunded"`
	Currency string `json:"currency"`
	Status   Status `json:"status"`
	// Detail is the reason for Status, in the same words on every gateway.
	Detail string    `json:"detail"`
	Time   time.Time `json:"time"`
	// Hosted marks a payment on a hosted page, which has no customer and no card.
	Hosted bool `json:"hosted,omitempty"`
	// ChargedBack says that the card's issuer has taken the money back.
	ChargedBack bool `json:"charged_back,omitempty"`
	// DisputedAt is when it was first charged back. It stays if the merchant wins the dispute.
	DisputedAt time.Time `json:"disputed_at,omitzero"`
	// DisputeWon is set once the merchant has won a dispute. It stays if the payment is charged back again.
	DisputeWon bool `json:"dispute_won,omitempty"`
	// FalselyRefused marks a charge to which the gateway answered no, and which it did not decline then.
	FalselyRefused bool   `json:"falsely_refused,omitempty"`
	Quotes         Quotes `json:"quotes,omitzero"`

	// The rest is set only on a payment on a hosted page. Late says that the page had ended or was
	// closed, and PaidAt is when the money moved, which for a voucher is after Time.
	Voucher bool      `json:"voucher,omitempty"`
	Late    bool      `json:"late,omitempty"`
	PaidAt  time.Time `json:"paid_at,omitzero"`
	// MissedAt is when the merchant last asked about the page and was not shown this payment.
	// Whether a question from before the payment counts is up to the gateway.
	MissedAt time.Time `json:"missed_at,omitzero"`
}

// Quotes names the earlier payments whose ids at the card network a charge quoted, by their PaymentID.
type Quotes struct {
	TransactionOf string `json:"transaction_of,omitempty"`
	LinkOf        string `json:"link_of,omitempty"`
}

// Ledger returns every charge, oldest first, as of the simulator's time.
func (s *Simulator) Ledger() []Entry {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := InstantOf(s.clock.now())
	entries := make([]Entry, len(s.ledger))
	for i, p := range s.ledger {
		p.Settle(now)
		state := p.Outcome
		if p.Hidden {
			state = OutcomeWaiting
		}
		entries[i] = Entry{
			Gateway: p.Customer.account.gateway, Customer: p.Customer.ID, Card: p.card,
			Reference: p.Reference, PaymentID: p.Record.ID(), Description: p.Description,
			Amount: p.Amount, Refunded: p.Refunded(), Currency: p.Currency,
			Status: state.Status(), Detail: ledgerWords[state].detail, Time: p.Created.In(time.UTC),
			Hosted: p.Hosted, ChargedBack: p.ChargedBack(), DisputedAt: timeOrZero(p.disputed), DisputeWon: p.everWon, FalselyRefused: p.FalselyRefused,
			Quotes: p.Quotes,
		}
		if p.Hosted {
			p.describeVisit(&entries[i])
		}
		if p.Amount == 0 && state == OutcomeApproved {
			entries[i].Status = Validated
		}
	}
	return entries
}

func (p *Payment) describeVisit(entry *Entry) {
	entry.Voucher = p.First == OutcomeVoucher
	entry.Late = p.late
	entry.MissedAt = timeOrZero(p.Record.MissedAt())
	if p.Done() {
		entry.PaidAt = p.Decided.In(time.UTC)
	}
}

func timeOrZero(at Instant) time.Time {
	if at == 0 {
		return time.Time{}
	}
	return at.In(time.UTC)
}

// Captures returns the entries that took money, refunded or not.
func (s *Simulator) Captures() []Entry {
	return slices.DeleteFunc(s.Ledger(), func(e Entry) bool { return e.Status != Captured })
}
