package mercadopago

import (
	"github.com/billingd/billingd/internal/sandbox/simulator/core"
)

// The operations. Pay is the paying call.
const (
	User             core.Operation = "mercadopago.get-user"
	ListMethods      core.Operation = "mercadopago.list-payment-methods"
	CreateToken      core.Operation = "mercadopago.create-token"
	GetToken         core.Operation = "mercadopago.get-token"
	Pay              core.Operation = "mercadopago.create-payment"
	GetPayment       core.Operation = "mercadopago.get-payment"
	CancelPayment    core.Operation = "mercadopago.cancel-payment"
	Search           core.Operation = "mercadopago.search-payments"
	CreateRefund     core.Operation = "mercadopago.create-refund"
	ListRefunds      core.Operation = "mercadopago.list-refunds"
	GetRefund        core.Operation = "mercadopago.get-refund"
	ListCards        core.Operation = "mercadopago.list-cards"
	GetCard          core.Operation = "mercadopago.get-card"
	DeleteCard       core.Operation = "mercadopago.delete-card"
	CreateCustomer   core.Operation = "mercadopago.create-customer"
	SearchCustomers  core.Operation = "mercadopago.search-customers"
	SaveCard         core.Operation = "mercadopago.save-card"
	CreatePreference core.Operation = "mercadopago.create-preference"
	UpdatePreference core.Operation = "mercadopago.update-preference"
	SearchOrders     core.Operation = "mercadopago.search-orders"
	GetOrder         core.Operation = "mercadopago.get-order"
)

var operations = []core.Operation{
	User, ListMethods, CreateToken, GetToken, Pay, GetPayment, CancelPayment, Search, CreateRefund, ListRefunds, GetRefund, ListCards,
	GetCard, DeleteCard, CreateCustomer, SearchCustomers, SaveCard, CreatePreference, UpdatePreference,
	SearchOrders, GetOrder,
}
