package quiretest

import "fmt"

// OpenManyPath is the route that opens many orders.
const OpenManyPath = "/orders/open"

// SelectionOf is the body that opens the orders.
func SelectionOf(orders ...Doc) Doc { return Doc{"ids": Pluck(orders, "id")} }

// OpeningsIn returns what an answer says of each order: its outcome, or the code of its first error.
func OpeningsIn(answer Doc) (outcomes []string) {
	for _, result := range answer.Docs("results") {
		if result.Has("errors") {
			outcomes = append(outcomes, result.Str("errors.0.code"))
		} else {
			outcomes = append(outcomes, result.Str("outcome"))
		}
	}
	return outcomes
}

// NthISBN returns a different valid ISBN for each number.
func NthISBN(n int) string {
	digits, sum := fmt.Sprintf("9781%08d", n), 0
	for i, digit := range digits {
		sum += int(digit-'0') * (1 + i%2*2)
	}
	return fmt.Sprint(digits, (10-sum%10)%10)
}
