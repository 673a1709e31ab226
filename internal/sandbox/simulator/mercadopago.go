package simulator

import (
	"github.com/billingd/billingd/internal/sandbox/simulator/core"
	"github.com/billingd/billingd/internal/sandbox/simulator/mercadopago"
)

// MercadoPago and its credentials.
const (
	MercadoPago              = mercadopago.Name
	MercadoPagoAccessToken   = mercadopago.AccessToken
	MercadoPagoPublicKey     = mercadopago.PublicKey
	MercadoPagoWebhookSecret = mercadopago.WebhookSecret
)

// MercadoPago's operations.
const (
	MercadoPagoUser             = mercadopago.User
	MercadoPagoListMethods      = mercadopago.ListMethods
	MercadoPagoCreateToken      = mercadopago.CreateToken
	MercadoPagoGetToken         = mercadopago.GetToken
	MercadoPagoPay              = mercadopago.Pay
	MercadoPagoGetPayment       = mercadopago.GetPayment
	MercadoPagoCancelPayment    = mercadopago.CancelPayment
	MercadoPagoSearch           = mercadopago.Search
	MercadoPagoRefund           = mercadopago.CreateRefund
	MercadoPagoListRefunds      = mercadopago.ListRefunds
	MercadoPagoGetRefund        = mercadopago.GetRefund
	MercadoPagoListCards        = mercadopago.ListCards
	MercadoPagoGetCard          = mercadopago.GetCard
	MercadoPagoDeleteCard       = mercadopago.DeleteCard
	MercadoPagoCreateCustomer   = mercadopago.CreateCustomer
	MercadoPagoSearchCustomers  = mercadopago.SearchCustomers
	MercadoPagoSaveCard         = mercadopago.SaveCard
	MercadoPagoCreatePreference = mercadopago.CreatePreference
	MercadoPagoUpdatePreference = mercadopago.UpdatePreference
	MercadoPagoSearchOrders     = mercadopago.SearchOrders
	MercadoPagoGetOrder         = mercadopago.GetOrder
)

// MercadoPago's variants, which are described in its package.
const (
	MercadoPagoKeysExpire                 = mercadopago.KeysExpire
	MercadoPagoOtherBodyCharges           = mercadopago.OtherBodyCharges
	MercadoPagoOtherBodyRefused           = mercadopago.OtherBodyRefused
	MercadoPagoInFlight409                = mercadopago.InFlight409
	MercadoPagoInFlight423                = mercadopago.InFlight423
	MercadoPagoInFlight2001               = mercadopago.InFlight2001
	MercadoPagoTokenBeforeKey             = mercadopago.TokenBeforeKey
	MercadoPagoErrorsStored               = mercadopago.ErrorsStored
	MercadoPagoStaleReplay                = mercadopago.StaleReplay
	MercadoPagoUsedToken2006              = mercadopago.UsedToken2006
	MercadoPagoUsedToken2062              = mercadopago.UsedToken2062
	MercadoPagoTokenStatusLags            = mercadopago.TokenStatusLags
	MercadoPagoSearchLags                 = mercadopago.SearchLags
	MercadoPagoSearchLoose                = mercadopago.SearchLoose
	MercadoPagoSearchLosesFilter          = mercadopago.SearchLosesFilter
	MercadoPagoSmallPages                 = mercadopago.SmallPages
	MercadoPagoGetLags                    = mercadopago.GetLags
	MercadoPagoStaleGet                   = mercadopago.StaleGet
	MercadoPagoDuplicateRule              = mercadopago.DuplicateRule
	MercadoPagoFalseFlagsRequired         = mercadopago.FalseFlagsRequired
	MercadoPagoPayerIsUser                = mercadopago.PayerIsUser
	MercadoPagoPayerIsNull                = mercadopago.PayerIsNull
	MercadoPagoStrictDates                = mercadopago.StrictDates
	MercadoPagoMistypedFields             = mercadopago.MistypedFields
	MercadoPagoSameCardNewID              = mercadopago.SameCardNewID
	MercadoPagoSameCardRefused            = mercadopago.SameCardRefused
	MercadoPagoCustomerSearchLags         = mercadopago.CustomerSearchLags
	MercadoPagoOrdersLag                  = mercadopago.OrdersLag
	MercadoPagoLatePayments               = mercadopago.LatePayments
	MercadoPagoBadSignatures              = mercadopago.BadSignatures
	MercadoPagoMillisecondTimestamps      = mercadopago.MillisecondTimestamps
	MercadoPagoFirstTimestamp             = mercadopago.FirstTimestamp
	MercadoPagoLegacyIPN                  = mercadopago.LegacyIPN
	MercadoPagoCVVRequired                = mercadopago.CVVRequired
	MercadoPagoNoSubscriptionsForm        = mercadopago.NoSubscriptionsForm
	MercadoPagoNoCredentialForm           = mercadopago.NoCredentialForm
	MercadoPagoCardMinimums               = mercadopago.CardMinimums
	MercadoPagoIssuerRequired             = mercadopago.IssuerRequired
	MercadoPagoDeviceIDRequired           = mercadopago.DeviceIDRequired
	MercadoPagoNetworkDataRequired        = mercadopago.NetworkDataRequired
	MercadoPagoNetworkIDsInInteraction    = mercadopago.NetworkIDsInInteraction
	MercadoPagoValidationInactive400      = mercadopago.ValidationInactive400
	MercadoPagoValidationInactive403      = mercadopago.ValidationInactive403
	MercadoPagoValidationInactiveRejected = mercadopago.ValidationInactiveRejected
	MercadoPagoRefundDenied404            = mercadopago.RefundDenied404
	MercadoPagoPendingRefund400           = mercadopago.PendingRefund400
	MercadoPagoOrdersApplication          = mercadopago.OrdersApplication
	MercadoPagoPayersForbidden            = mercadopago.PayersForbidden
	MercadoPagoCardsExcluded              = mercadopago.CardsExcluded
)

// BrickCard is what the Card Payment Brick hands to the merchant's page.
type BrickCard = mercadopago.BrickCard

// BrowserToken fills in the Brick. A card that it refuses is an error.
func (s *Simulator) BrowserToken(typed TypedCard) (BrickCard, error) {
	return core.DriverOf[*mercadopago.Driver](s.Simulator).BrowserToken(typed)
}

// ReplaceCard plays the card updater, as mercadopago.Driver.ReplaceCard does.
func (s *Simulator) ReplaceCard(customerID, cardID string, replacement Card) (Card, error) {
	return core.DriverOf[*mercadopago.Driver](s.Simulator).ReplaceCard(customerID, cardID, replacement)
}

// Refusal is an error that MercadoPago answers in place of creating a payment.
type Refusal = mercadopago.Refusal

// SetRefusal has MercadoPago refuse a customer's payments. The zero Refusal ends that.
func (s *Simulator) SetRefusal(customerID string, refusal Refusal) error {
	return core.DriverOf[*mercadopago.Driver](s.Simulator).SetRefusal(customerID, refusal)
}
