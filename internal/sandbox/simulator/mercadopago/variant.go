package mercadopago

import (
	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// MercadoPago's variants. Those about keys apply to refunds as to payments.
const (
	// KeysExpire forgets an idempotency key after keyLifetime.
	KeysExpire core.Variant = "mercadopago_keys_expire"
	// OtherBodyCharges takes a known key with another body as new. It outranks the next.
	OtherBodyCharges core.Variant = "mercadopago_other_body_charges"
	// OtherBodyRefused answers 409 to it.
	OtherBodyRefused core.Variant = "mercadopago_other_body_refused"
	// InFlight409, 423 and 2001 refuse a key whose first request is not answered yet.
	InFlight409  core.Variant = "mercadopago_in_flight_409"
	InFlight423  core.Variant = "mercadopago_in_flight_423"
	InFlight2001 core.Variant = "mercadopago_in_flight_2001"
	// TokenBeforeKey answers a resend with "token used" in place of the payment.
	TokenBeforeKey core.Variant = "mercadopago_token_before_key"
	// ErrorsStored repeats a 4xx or 5xx for as long as its key lives.
	ErrorsStored core.Variant = "mercadopago_errors_stored"
	// StaleReplay answers a resend with the first status, not the present one.
	StaleReplay core.Variant = "mercadopago_stale_replay"
	// UsedToken2006 and 2062 are other causes than 3003 for a used token.
	UsedToken2006 core.Variant = "mercadopago_used_token_2006"
	UsedToken2062 core.Variant = "mercadopago_used_token_2062"
	// TokenStatusLags shows a used token as active for DefaultLag.
	TokenStatusLags core.Variant = "mercadopago_token_status_lags"
	// SearchLags leaves a payment out of searches for searchLag.
	SearchLags core.Variant = "mercadopago_search_lags"
	// SearchLoose also finds recent payments whose reference contains the one asked for.
	SearchLoose core.Variant = "mercadopago_search_loose"
	// SearchLosesFilter answers a search by reference with all the account's payments.
	SearchLosesFilter core.Variant = "mercadopago_search_loses_filter"
	// SmallPages gives at most five rows a page, whatever limit was asked for.
	SmallPages core.Variant = "mercadopago_small_pages"
	// GetLags answers 404 for a payment in its first DefaultLag.
	GetLags core.Variant = "mercadopago_get_lags"
	// StaleGet shows a payment as in_process for DefaultLag after it was decided.
	StaleGet core.Variant = "mercadopago_stale_get"
	// DuplicateRule rejects the same card and amount within five minutes.
	DuplicateRule core.Variant = "mercadopago_duplicate_rule"
	// FalseFlagsRequired refuses a renewal that omits first_time_use or first_transaction.
	FalseFlagsRequired core.Variant = "mercadopago_false_flags_required"
	// PayerIsUser and PayerIsNull put those in payer.id, not the customer's id.
	PayerIsUser core.Variant = "mercadopago_payer_is_user"
	PayerIsNull core.Variant = "mercadopago_payer_is_null"
	// StrictDates takes times only with three fraction digits and a numeric offset.
	StrictDates core.Variant = "mercadopago_strict_dates"
	// MistypedFields sends numbers for strings, strings for codes, and odd dates.
	MistypedFields core.Variant = "mercadopago_mistyped_fields"
	// SameCardNewID and SameCardRefused answer so when a card is saved again.
	SameCardNewID   core.Variant = "mercadopago_same_card_new_id"
	SameCardRefused core.Variant = "mercadopago_same_card_refused"
	// CustomerSearchLags leaves a new customer out of searches for DefaultLag.
	CustomerSearchLags core.Variant = "mercadopago_customer_search_lags"
	// OrdersLag leaves a payment out of its merchant order for DefaultLag.
	OrdersLag core.Variant = "mercadopago_orders_lag"
	// LatePayments lets a preference be paid after it has expired.
	LatePayments core.Variant = "mercadopago_late_payments"
	// BadSignatures signs every other notification with another secret.
	BadSignatures core.Variant = "mercadopago_bad_signatures"
	// MillisecondTimestamps gives a signature's ts in milliseconds.
	MillisecondTimestamps core.Variant = "mercadopago_millisecond_timestamps"
	// FirstTimestamp signs a late or repeated notification with the time at which it was raised.
	FirstTimestamp core.Variant = "mercadopago_first_timestamp"
	// LegacyIPN follows each payment's notification with one in the old form, which cannot be verified.
	LegacyIPN core.Variant = "mercadopago_legacy_ipn"
	// CardMinimums gives cards the minimums that are reported for the site. They bind payments and the Brick.
	CardMinimums core.Variant = "mercadopago_card_minimums"
	// IssuerRequired and DeviceIDRequired ask of a typed card what they ask anyway of a token from the script.
	IssuerRequired   core.Variant = "mercadopago_issuer_required"
	DeviceIDRequired core.Variant = "mercadopago_device_id_required"
	// NetworkDataRequired refuses network_transaction_id in the current form, and the ids of another card's payments.
	NetworkDataRequired core.Variant = "mercadopago_network_data_required"
	// NetworkIDsInInteraction shows the network's ids under point_of_interaction, and not under expanded.
	NetworkIDsInInteraction core.Variant = "mercadopago_network_ids_in_interaction"
	// ValidationInactive400, 403 and Rejected answer so to a payment of 0. Each outranks the next.
	ValidationInactive400      core.Variant = "mercadopago_validation_inactive_400"
	ValidationInactive403      core.Variant = "mercadopago_validation_inactive_403"
	ValidationInactiveRejected core.Variant = "mercadopago_validation_inactive_rejected"
	// RefundDenied404 answers 404 for a payment that is too old to refund.
	RefundDenied404 core.Variant = "mercadopago_refund_denied_404"
	// PendingRefund400 answers 400 for a refund that is in process, unless the request asks to see such refunds.
	PendingRefund400 core.Variant = "mercadopago_pending_refund_400"
)

// The variants of a merchant's account. Under each, charges fail until a setting or the account changes.
const (
	// CVVRequired answers every payment with cause 3031.
	CVVRequired core.Variant = "mercadopago_cvv_required"
	// NoSubscriptionsForm and NoCredentialForm refuse that point_of_interaction.
	NoSubscriptionsForm core.Variant = "mercadopago_no_subscriptions_form"
	NoCredentialForm    core.Variant = "mercadopago_no_credential_form" //nolint:gosec // a name
	// OrdersApplication has the credentials of an Orders API application. They get 401 with cause 7 on a payment, and pass elsewhere.
	OrdersApplication core.Variant = "mercadopago_orders_application"
	// PayersForbidden answers every payment with 403 and cause 4390, and CardsExcluded with 400 and cause 10113.
	PayersForbidden core.Variant = "mercadopago_payers_forbidden"
	CardsExcluded   core.Variant = "mercadopago_cards_excluded"
)

var variants = []core.Variant{
	KeysExpire, OtherBodyCharges, OtherBodyRefused, InFlight409, InFlight423, InFlight2001, TokenBeforeKey,
	ErrorsStored, StaleReplay, UsedToken2006, UsedToken2062, TokenStatusLags, SearchLags, SearchLoose,
	SearchLosesFilter, SmallPages, GetLags, StaleGet, DuplicateRule, FalseFlagsRequired, PayerIsUser, PayerIsNull,
	StrictDates, MistypedFields, SameCardNewID, SameCardRefused, CustomerSearchLags, OrdersLag, LatePayments,
	BadSignatures, MillisecondTimestamps, FirstTimestamp, LegacyIPN, CardMinimums, IssuerRequired, DeviceIDRequired,
	NetworkDataRequired, NetworkIDsInInteraction, ValidationInactive400, ValidationInactive403, ValidationInactiveRejected,
	RefundDenied404, PendingRefund400,
}

var accountVariants = []core.Variant{
	CVVRequired, NoSubscriptionsForm, NoCredentialForm, OrdersApplication, PayersForbidden, CardsExcluded,
}
