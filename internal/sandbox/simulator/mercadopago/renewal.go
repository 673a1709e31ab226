package mercadopago

import (
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// interaction marks a renewal, in the older SUBSCRIPTIONS form or the newer CREDENTIAL_ON_FILE.
type interaction struct {
	Type    string `json:"type"`
	SubType string `json:"sub_type"`
	Data    struct {
		FirstTimeUse     *bool           `json:"first_time_use"`
		FirstTransaction *bool           `json:"first_transaction"`
		UserPresent      bool            `json:"user_present"`
		Subscription     string          `json:"subscription_id"`
		BillingDate      string          `json:"billing_date"`
		Storage          string          `json:"storage"`
		Initiator        string          `json:"transaction_initiator"`
		Sequence         json.RawMessage `json:"subscription_sequence"`
		Period           json.RawMessage `json:"invoice_period"`
		PaymentReference json.RawMessage `json:"payment_reference"`
		Reference        json.RawMessage `json:"reference"`
		networkIDs
	} `json:"transaction_data"`
}

func (i *interaction) problem(c call) string {
	if i == nil {
		return ""
	}
	first := i.Data.FirstTimeUse
	name := "first_time_use"
	switch {
	case i.Type == "SUBSCRIPTIONS" && !c.On(NoSubscriptionsForm):
	case i.isCurrentForm() && !c.On(NoCredentialForm):
		first = i.Data.FirstTransaction
		name = "first_transaction"
	default:
		return "invalid point_of_interaction.type"
	}
	if first == nil && c.On(FalseFlagsRequired) {
		return "point_of_interaction.transaction_data." + name + " is required"
	}
	if i.isCurrentForm() && i.Data.OldTransactionID != "" && c.On(NetworkDataRequired) {
		return "network_transaction_id is outdated, use network_data"
	}
	date := i.Data.BillingDate
	if date != "" {
		_, err := time.Parse(time.DateOnly, date)
		if err != nil {
			return "invalid point_of_interaction.transaction_data.billing_date"
		}
	}
	return ""
}

func (i *interaction) isCurrentForm() bool { return i != nil && i.Type == "CREDENTIAL_ON_FILE" }

// networkIDs are the card network's names for a payment, in the older and the current form.
type networkIDs struct {
	OldTransactionID string `json:"network_transaction_id,omitempty"`
	Network          struct {
		TransactionID string `json:"transaction_id,omitempty"`
		LinkID        string `json:"transaction_link_id,omitempty"`
	} `json:"network_data,omitzero"`
}

// A network's id ends in its payment's place in the ledger. Only Mastercard has a link id, of 22 characters.
const (
	transactionPrefix = "10000"
	linkPrefix        = "SampleLinkId"
)

func (p *payment) networkID(prefix string) string { return fmt.Sprintf("%s%010d", prefix, p.Serial) }

// showNetworkIDs adds the ids of an approved payment to its state, if the request asked for them.
func (p *payment) showNetworkIDs(c call, state *paymentState) {
	if !strings.Contains(c.Request.Header.Get("X-Expand-Responde-Nodes"), "gateway.reference") { // MercadoPago's spelling
		return
	}
	ids := &state.Expanded.Gateway.Reference
	if c.On(NetworkIDsInInteraction) {
		ids = &state.Interaction.Data
	}
	if !p.currentForm {
		ids.OldTransactionID = p.networkID(transactionPrefix)
		return
	}
	ids.Network.TransactionID = p.networkID(transactionPrefix)
	if p.brand == "master" {
		ids.Network.LinkID = p.networkID(linkPrefix)
	}
}

// quotesOf finds the payments that a request's network_data names. It reports false if an id is not that of one of the card's payments.
func (d *Driver) quotesOf(i *interaction, holder *core.Customer, card core.Card) (quotes core.Quotes, known bool) {
	if !i.isCurrentForm() {
		return quotes, true
	}
	find := func(id, prefix string) string {
		serial, err := strconv.ParseInt(strings.TrimPrefix(id, prefix), 10, 64)
		p, ours := d.account.Record(serial).(*payment)
		if err != nil || !ours || p.networkID(prefix) != id || p.Customer != holder || p.cardID != card.ID {
			return ""
		}
		return p.ID()
	}
	sent := i.Data.Network
	quotes = core.Quotes{TransactionOf: find(sent.TransactionID, transactionPrefix), LinkOf: find(sent.LinkID, linkPrefix)}
	transactionKnown := sent.TransactionID == "" || quotes.TransactionOf != ""
	linkKnown := sent.LinkID == "" || quotes.LinkOf != ""
	return quotes, transactionKnown && linkKnown
}
