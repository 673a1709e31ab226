package mercadopago

import (
	"encoding/json"
	"strconv"
	"time"

	"github.com/billingd/billingd/billing"
)

// paymentBody is the body of POST /v1/payments. Flags are pointers where only one form has them,
// so that false is sent and not left out.
type paymentBody struct {
	Amount       json.Number  `json:"transaction_amount"`
	Token        string       `json:"token"`
	Description  string       `json:"description,omitempty"`
	Installments int          `json:"installments"`
	Method       string       `json:"payment_method_id,omitempty"`
	Issuer       json.Number  `json:"issuer_id,omitempty"`
	Payer        payer        `json:"payer"`
	Reference    string       `json:"external_reference"`
	Interaction  *interaction `json:"point_of_interaction,omitempty"`
	Forward      forwardData  `json:"forward_data,omitzero"`
	Metadata     metadata     `json:"metadata,omitzero"`
}

// metadata comes back with the payment. After a restore that lost the attempt, it says what was paid for.
type metadata struct {
	SubscriptionID string `json:"billingd_subscription"`
	Period         int    `json:"billingd_period"`
}

type payer struct {
	Type string `json:"type"`
	ID   string `json:"id"`
}

type interaction struct {
	Type    string          `json:"type"`
	SubType string          `json:"sub_type,omitempty"`
	Data    transactionData `json:"transaction_data"`
}

type transactionData struct {
	SubscriptionID string   `json:"subscription_id,omitempty"`
	Sequence       sequence `json:"subscription_sequence,omitzero"`
	Period         period   `json:"invoice_period,omitzero"`
	BillingDate    string   `json:"billing_date,omitempty"`

	FirstTimeUse     *bool            `json:"first_time_use,omitempty"`
	UserPresent      *bool            `json:"user_present,omitempty"`
	PaymentReference paymentReference `json:"payment_reference,omitzero"`

	FirstTransaction *bool            `json:"first_transaction,omitempty"`
	Storage          string           `json:"storage,omitempty"`
	Initiator        string           `json:"transaction_initiator,omitempty"`
	Reference        paymentReference `json:"reference,omitzero"`
	Network          networkData      `json:"network_data,omitzero"`
}

// networkData quotes the card's latest payment, and the link id of its first.
type networkData struct {
	TransactionID string `json:"transaction_id,omitempty"`
	LinkID        string `json:"transaction_link_id,omitempty"`
}

type sequence struct {
	Number int `json:"number"`
}

type period struct {
	Count int    `json:"period"`
	Type  string `json:"type"`
}

type paymentReference struct {
	ID string `json:"id"`
}

type forwardData struct {
	Network struct {
		ID string `json:"network_transaction_id"`
	} `json:"network_transaction_data"`
}

// newPaymentBody marks as the card's first use only a validation and a charge with the form's token.
func newPaymentBody(charge billing.Charge, form, token string) *paymentBody {
	card := charge.Card
	renewal := charge.Renewal
	first := charge.Token != "" || charge.Amount.Minor == 0
	storage := "stored"
	if first {
		card.FirstPaymentID = ""
		card.NetworkID = ""
		card.NetworkLinkID = ""
		renewal.Number = 1
		charge.CustomerPresent = true
		storage = "store"
	}
	body := &paymentBody{
		Amount: json.Number(charge.Amount.Decimal()), Token: token, Description: charge.Description, Installments: 1,
		Method: card.Brand, Issuer: issuerOf(card), Payer: payer{"customer", card.GatewayCustomerID}, Reference: charge.Reference,
	}
	var data transactionData
	recurring := renewal.SubscriptionID != ""
	if recurring {
		body.Metadata = metadata{renewal.SubscriptionID, charge.Renewal.Number}
		data = transactionData{
			SubscriptionID: renewal.SubscriptionID, Sequence: sequence{max(renewal.Number, 1)},
			Period: periodOf(renewal.Interval), BillingDate: renewal.Date.Format(time.DateOnly),
		}
	}
	switch {
	case form == formCredentialOnFile:
		data.FirstTransaction = new(first)
		data.Storage = storage
		data.Initiator = "merchant"
		data.Reference.ID = card.FirstPaymentID
		data.Network = networkData{card.NetworkID, card.NetworkLinkID}
		if charge.CustomerPresent {
			data.Initiator = "customer"
		}
		body.Interaction = &interaction{Type: "CREDENTIAL_ON_FILE", SubType: "unscheduled", Data: data}
		if recurring {
			body.Interaction.SubType = "recurring"
		}
	case recurring:
		data.FirstTimeUse = new(first)
		data.UserPresent = new(charge.CustomerPresent)
		data.PaymentReference.ID = card.FirstPaymentID
		body.Interaction = &interaction{Type: "SUBSCRIPTIONS", Data: data}
		body.Forward.Network.ID = card.NetworkID
	}
	return body
}

// issuerOf is the card's issuer as a number, or empty if the card has none that is a number.
func issuerOf(card billing.Card) json.Number {
	id, ok := parseID(card.IssuerID)
	if !ok {
		return ""
	}
	return json.Number(strconv.Itoa(id))
}

func periodOf(interval billing.Interval) period {
	switch interval.Unit {
	case billing.Day:
		return period{interval.Count, "daily"}
	case billing.Week:
		return period{7 * interval.Count, "daily"}
	case billing.Month:
		return period{interval.Count, "monthly"}
	case billing.Year:
		return period{interval.Count, "yearly"}
	}
	return period{}
}
