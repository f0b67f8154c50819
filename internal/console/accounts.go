package console

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"quire/internal/folio/okapi"
	"quire/internal/standalone/gateway"
)

const (
	usersPath    = "/users"
	accountsPage = "/settings/users"
	mayGrant     = "perms.users.item.put"
	mayAffiliate = "consortia.user-tenants.item.post"
)

// The roles that are not a permission's name.
const (
	unaffiliated = "-"
	noRole       = "none"
	ownRole      = "own"
)

func userSection() section {
	const mayList = "users.collection.get"
	return platformSection("Users", "users", mayList,
		page(accountsPage, mayList, listUsers),
		formPage(accountsPage+"/new", "users.item.post", addUser),
		formPage(accountsPage+"/:id", "users.item.put", editUser),
		formPage(accountsPage+"/:id/roles", mayGrant, editRoles))
}

func listUsers(v *request) error {
	l := v.listing(map[string]string{"username": "username", "name": "personal.lastName"}, "username")
	l.search("Search by name", func(typed string) string {
		term := containing(typed)
		return "username==" + term + " or personal.lastName==" + term + " or personal.firstName==" + term
	})
	users, err := fetchOf[account](v, l, people)
	if err != nil {
		return err
	}
	return v.render("settings/users", "Users", listed[account]{l, users})
}

// account is a user of standalone Quire.
type account struct {
	ID       string           `json:"id"`
	Username string           `json:"username"`
	Active   bool             `json:"active"`
	Personal gateway.Personal `json:"personal,omitzero"`
	Home     string           `json:"originalTenantId,omitempty"`
}

// fields declares what a user is called, and a password. The password is checked before anything is saved, since
// setting it is a call of its own.
func (a *account) fields(f *form, passwordLabel string, password *string) *field {
	f.text("username", "User name", &a.Username).required().focus().blames("usernameNotUnique").hint("One word, without blanks.")
	f.text("personal.firstName", "First name", &a.Personal.FirstName)
	last := f.text("personal.lastName", "Last name", &a.Personal.LastName)
	f.text("personal.email", "Email", &a.Personal.Email)
	if a.Personal != (gateway.Personal{}) {
		last.required()
	}
	field := f.password("password", passwordLabel, password)
	checkPassword(field, *password)
	return field
}

func (a api) setPassword(userID, password string) error {
	if password == "" {
		return nil
	}
	return a.post("/authn/credentials", map[string]string{"userId": userID, "password": password}, nil)
}

// setPasswordAndRole grants no role to a user whose password was refused.
func (a api) setPasswordAndRole(userID, password, role string) error {
	if err := a.setPassword(userID, password); err != nil {
		return err
	}
	return a.grant(userID, role)
}

func addUser(v *request) error {
	f := v.form()
	a, password, home, role := account{ID: f.newID(), Active: true}, "", v.tenant, gateway.Staff
	a.fields(f, "Password", &password).required().hint("At least 8 characters.")
	if v.User.InCentral() {
		choose(f, "home", "Home library", &home, libraryChoices(v.User.Affiliations)).required().hint("Where the user logs in.")
	}
	choose(f, "role", "Role there", &role, roleChoices()).required().hint(roleHint)
	var elsewhere string
	if len(v.roleLibraries()) > 1 {
		choose(f, "elsewhere", "Role in all other libraries", &elsewhere, roleChoices()[:2]).blank("None").
			hint("Central staff need one to order for the members.")
	}
	library := v.in(home)
	if !f.submitted() || !f.accept(library.post(usersPath, a, nil)) {
		return v.settingsForm(f, "New user", "Add the user", accountsPage)
	}
	err := library.setPasswordAndRole(a.ID, password, role)
	if err == nil && elsewhere != "" {
		err = v.grantElsewhere(a.ID, home, elsewhere)
	}
	if err != nil {
		status, causes := explain(err)
		return refusal(status, "%s was added, but lacks the password or the role. Set them from the list of users. %s", a.Username, causes[0].Message)
	}
	return v.redirect(accountsPage, a.Username+" was added.")
}

// grantElsewhere gives a new user a role in every library but the home one.
func (v *request) grantElsewhere(userID, home, role string) error {
	return okapi.Each(v.ctx, v.roleLibraries(), func(_ context.Context, l Library) error {
		if l.ID == home {
			return nil
		}
		return v.changeRole(userID, l.ID, new(unaffiliated), role)
	})
}

// roleLibraries returns the libraries whose roles can be set from here: in the central tenant, all the caller's.
func (v *request) roleLibraries() []Library {
	if v.User.InCentral() && v.May(mayAffiliate) {
		return v.User.Affiliations
	}
	return []Library{v.User.Active}
}

func editUser(v *request) error {
	stored, err := loadByID[account](v, usersPath)
	if err != nil {
		return err
	}
	f, a, password := v.editForm(stored.version()), stored.Record, ""
	title := "Edit " + a.Username
	// A user is changed in the home tenant.
	stored.api = v.in(a.Home).with("strict", "true")
	a.fields(f, "New password", &password).hint("Leave it empty to keep the password. A new one logs the user out everywhere.")
	f.check("active", "May log in", &a.Active).lock(a.ID == v.User.ID)
	if f.submitted() && f.accept(stored.save()) && f.accept(stored.api.setPassword(a.ID, password)) {
		return v.redirect(accountsPage, a.Username+" was saved.")
	}
	return v.settingsForm(f, title, "Save the user", accountsPage)
}

const roleHint = "Staff order and receive. Administrators also change the settings."

func roleChoices() []choice {
	return []choice{{gateway.Staff, "Staff"}, {gateway.Everything, "Administrator"}, {noRole, "No permissions"}}
}

type grant struct {
	Permissions []string `json:"permissions"`
}

func (a api) grant(userID, role string) error {
	given := grant{[]string{role}}
	if role == noRole {
		given.Permissions = []string{}
	}
	return a.with("strict", "true").send(http.MethodPut, "/perms/users/"+userID, given, nil)
}

// role returns a user's role in the tenant, or nothing if the caller may not know it.
func (a api) role(userID string) (string, error) {
	var held grant
	switch err := a.get("/perms/users/"+userID, &held); {
	case okapi.Status(err) == http.StatusNotFound:
		return unaffiliated, nil
	case err != nil:
		return "", unlessAbsent(err)
	case len(held.Permissions) == 0:
		return noRole, nil
	case len(held.Permissions) == 1 && offers(roleChoices(), held.Permissions[0]):
		return held.Permissions[0], nil
	}
	return ownRole, nil
}

// editRoles has a field for each library whose roles can be set from here, and one for them all.
func editRoles(v *request) error {
	stored, err := loadByID[account](v, usersPath)
	if err != nil {
		return err
	}
	a, libraries := stored.Record, v.roleLibraries()
	held, err := okapi.Gather(v.ctx, libraries, func(_ context.Context, l Library) ([]string, error) {
		role, err := v.in(l.ID).role(a.ID)
		return []string{role}, err
	})
	if err != nil {
		return err
	}
	f, wanted := v.editForm(fmt.Sprint(held)), slices.Clone(held)
	var everywhere string
	if len(libraries) > 1 && a.ID != v.User.ID {
		choose(f, "everywhere", "In all libraries", &everywhere, roleChoices()).blank("As chosen below").
			hint("This takes the place of the choices below. A member that joins later is not included.")
	}
	for i, l := range libraries {
		if v.roleField(f, a, l, &wanted[i]); everywhere != "" && held[i] != "" {
			wanted[i] = everywhere
		}
	}
	for i, l := range libraries {
		if f.submitted() && wanted[i] != held[i] {
			f.accept(v.changeRole(a.ID, l.ID, &held[i], wanted[i]))
		}
	}
	if f.submitted() {
		return v.redirect(accountsPage, "The roles of "+a.Username+" were saved.")
	}
	if !f.Stale {
		// What was changed before a refusal is not someone else's change.
		f.Hidden.Set(versionField, fmt.Sprint(held))
	}
	return v.settingsForm(f, "Roles of "+a.Username, "Save the roles", accountsPage)
}

func (v *request) roleField(f *form, a *account, l Library, role *string) {
	offered := roleChoices()
	if *role == ownRole {
		offered = append(offered, choice{ownRole, "Keep the permissions that were set by hand"})
	}
	if l.ID != a.Home && l.ID != v.tenant {
		offered = append(offered, choice{unaffiliated, "Does not work there"})
	}
	unknown := *role == ""
	switch field := choose(f, "role."+l.ID, l.Name, role, offered); {
	case unknown:
		field.lock(true).blank("You may not set roles there")
	case a.ID == v.User.ID:
		field.required().lock(true).hint("Only someone else can change your own role.")
	case l.ID == a.Home:
		field.required().hint("The home library. " + roleHint)
	default:
		field.required()
	}
}

// changeRole takes a user from the role that they hold in a tenant to another, and notes in held how far it came.
func (v *request) changeRole(userID, tenant string, held *string, wanted string) (err error) {
	affiliations := v.consortiumPath("/user-tenants")
	if *held == unaffiliated {
		if err := v.post(affiliations, map[string]string{"userId": userID, "tenantId": tenant}, nil); err != nil {
			return err
		}
		*held = noRole
	}
	if wanted == unaffiliated {
		err = v.with("userId", userID).with("tenantId", tenant).delete(affiliations)
	} else {
		err = v.in(tenant).grant(userID, wanted)
	}
	if err == nil {
		*held = wanted
	}
	return err
}
