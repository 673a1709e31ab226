package mercadopago

import (
	"cmp"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/billingd/billingd/billing"
	"github.com/billingd/billingd/gateways"
	"github.com/billingd/billingd/gateways/internal/wire"
)

const detailDuplicate = "cc_rejected_duplicated_payment"

// resultOf says what a payment means for the attempt, after checking that the payment belongs to the attempt.
func (c *Client) resultOf(payment gjson.Result, attempt gateways.Attempt) billing.Result {
	var (
		id        = idOf(payment)
		status    = payment.Get("status").Str
		detail    = payment.Get("status_detail").Str
		reference = wire.Scalar(payment.Get("external_reference"))
		amount    = payment.Get("transaction_amount")
		currency  = payment.Get("currency_id").Str
	)
	result := billing.Result{Outcome: billing.Unknown, GatewayID: id}
	lacksField := id == "" || status == "" || reference == "" || currency == "" || wire.Scalar(amount) == ""
	switch {
	case reference != "" && reference != attempt.Reference:
		result.GatewayID = ""
		result.Code = codeMismatch
		result.NeedsPerson = true
		result.Message = fmt.Sprintf("MercadoPago answered with payment %s, which has another reference; look for %s in its panel", id, attempt.Reference)
	case lacksField:
		result.Code = codeIncomplete
		result.Message = "MercadoPago showed the payment without its id, status, reference, amount or currency"
	case currency != string(attempt.Amount.Currency) || !sameAmount(amount, attempt.Amount):
		result.Code = codeMismatch
		result.NeedsPerson = true
		result.Message = c.transport.Clean(fmt.Sprintf("%s was asked, but payment %s is of %s %s; check it in MercadoPago's panel", attempt.Amount, id, wire.Scalar(amount), currency), "")
	default:
		token := gjson.Get(attempt.Request, "token").Str
		result.Outcome, result.Hard = outcomeOf(status, detail)
		result.Code = c.transport.Clean(cmp.Or(detail, status), token)
		result.Message = c.transport.Clean(status, token)
		if result.Outcome == billing.Declined {
			result.Reason = declineReason(detail)
		}
		if result.Outcome == billing.Paid {
			result.NetworkID, result.NetworkLinkID = networkIDsOf(payment)
		}
	}
	return result
}

// networkIDsOf reads the card network's ids of a payment, from either place and in either form.
func networkIDsOf(payment gjson.Result) (transactionID, linkID string) {
	expanded := payment.Get("expanded.gateway.reference")
	echoed := payment.Get("point_of_interaction.transaction_data")
	read := func(path string) string { return cmp.Or(wire.ID(expanded.Get(path)), wire.ID(echoed.Get(path))) }
	return cmp.Or(read("network_data.transaction_id"), read("network_transaction_id")), read("network_data.transaction_link_id")
}

func outcomeOf(status, detail string) (outcome billing.Outcome, hard bool) {
	switch status {
	// A payment with one of the last three statuses was paid first. Its refund or dispute is booked separately.
	case "approved", "refunded", "charged_back", "in_mediation":
		return billing.Paid, false
	case "in_process", "pending", "authorized":
		return billing.Pending, false
	case "cancelled":
		if detail == "by_payer" {
			return billing.Declined, false
		}
		return billing.NotCharged, false
	case "rejected":
		return outcomeOfRejection(detail)
	}
	return billing.Unknown, false
}

func declineReason(detail string) billing.DeclineReason {
	switch detail {
	case "cc_rejected_insufficient_amount", "insufficient_amount":
		return billing.DeclineInsufficientFunds
	case "cc_rejected_bad_filled_card_number", "cc_rejected_bad_filled_date", "cc_rejected_bad_filled_security_code", "cc_rejected_bad_filled_other":
		return billing.DeclineIncorrectDetails
	case "cc_rejected_card_disabled":
		return billing.DeclineCardDisabled
	case "cc_rejected_call_for_authorize":
		return billing.DeclineCallIssuer
	}
	return ""
}

func outcomeOfRejection(detail string) (outcome billing.Outcome, hard bool) {
	switch detail {
	case "cc_rejected_invalid_installments", "rejected_insufficient_data", detailDuplicate:
		return billing.NotCharged, false
	case "cc_rejected_bad_filled_card_number", "cc_rejected_bad_filled_date", "cc_rejected_bad_filled_security_code",
		"cc_rejected_bad_filled_other", "cc_rejected_card_disabled", "cc_rejected_card_type_not_allowed",
		"cc_rejected_3ds_mandatory", "cc_rejected_3ds_challenge", "cc_rejected_max_attempts",
		"cc_rejected_blacklist", "cc_rejected_high_risk", "rejected_high_risk", "rejected_by_regulations", "rejected_by_biz_rule":
		return billing.Declined, true
	}
	return billing.Declined, false
}

// bestResult finds the payment that decides the attempt among a search's rows, which may include other payments.
func (c *Client) bestResult(rows gjson.Result, attempt gateways.Attempt) (best billing.Result, found bool) {
	for _, row := range rows.Array() {
		if wire.Scalar(row.Get("external_reference")) != attempt.Reference {
			continue
		}
		result := c.resultOf(row, attempt)
		if result.Outcome == billing.Paid && best.Outcome == billing.Paid && result.GatewayID != best.GatewayID {
			return billing.Result{
				Outcome: billing.Unknown, Code: codePaidTwice, NeedsPerson: true,
				Message: fmt.Sprintf("payments %s and %s both paid this charge; refund one in MercadoPago's panel", best.GatewayID, result.GatewayID),
			}, true
		}
		if !found || priority(result) > priority(best) {
			best = result
			found = true
		}
	}
	return best, found
}

// priority puts payments that took money, or still may, before payments that did not.
func priority(result billing.Result) int {
	switch {
	case result.Outcome == billing.Paid:
		return 3
	case result.Outcome.Undecided():
		return 2
	case result.Outcome == billing.Declined:
		return 1
	}
	return 0
}
