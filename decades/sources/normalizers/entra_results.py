"""Classifies Entra ID's sign-in errors. Sign-in logs have the number, and Microsoft 365's has the name too."""

import re
from typing import NamedTuple

from decades.enrichment.second_factor import BLOCKED, PROMPTED, REFUSED
from decades.entities.identities import ENTRA, Identity
from decades.sources.normalizers.product import NOT_PASSED

GUID = re.compile(r"(?!0{8}-0{4})[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.I)


class Result(NamedTuple):
    step: str | None = None
    reason: str = ""
    """Replaces the log's own reason."""
    is_routine: bool = False


WRONG, ROUTINE, ASKED = Result(), Result(is_routine=True), Result(PROMPTED, NOT_PASSED)
_ERRORS = {
    WRONG: {
        "50034": "UserAccountNotFound",
        "50053": "IdsLocked",
        "50057": "UserDisabled",
        "50126": "InvalidUserNameOrPassword",
    },
    # These come only after a right password.
    ASKED: {
        "50072": "UserStrongAuthEnrollmentRequiredInterrupt",
        "50074": "UserStrongAuthClientAuthNRequiredInterrupt",
        "50076": "UserStrongAuthClientAuthNRequired",
        "50079": "UserStrongAuthEnrollmentRequired",
        "50158": "ExternalSecurityChallenge",
    },
    Result(PROMPTED, "the password was right, but it must be changed"): {
        "50055": "InvalidPasswordExpiredPassword",
        "50135": "PasswordChangeCompromisedPassword",
        "50144": "InvalidPasswordExpiredOnPremPassword",
    },
    Result(REFUSED, NOT_PASSED): {"500121": "AuthenticationFailedDuringStrongAuthenticationRequest"},
    Result(BLOCKED): {
        "50131": "ConditionalAccessFailed",
        "53000": "DeviceNotCompliant",
        "53001": "DeviceNotDomainJoined",
        "53002": "ApplicationUsedIsNotAnApprovedApp",
        "53003": "BlockedByConditionalAccess",
        "53004": "ProofUpBlockedDueToRisk",
        "53010": "ProofUpBlockedDueToSecurityInfoAcr",
        "530035": "BlockedBySecurityDefaults",
    },
    ROUTINE: {
        # Interrupts: the next record tells how the sign-in ended.
        "16000": "SelectUserAccount",
        "16001": "UserAccountSelectionInvalid",
        "50058": "UserInformationNotProvided",
        "50097": "DeviceAuthenticationRequired",
        "50125": "PasswordResetRegistrationRequiredInterrupt",
        "50127": "BrokerAppNotInstalled",
        "50129": "DeviceIsNotWorkplaceJoined",
        "50140": "KmsiInterrupt",
        "50168": "ChromeBrowserSsoInterruptRequired",
        "50199": "CmsiInterrupt",
        "51005": "TemporaryRedirect",
        "51006": "ForceReauthDueToInsufficientAuth",
        "65001": "DelegationDoesNotExist",
        "70016": "AuthorizationPending",
        "81010": "DesktopSsoAuthTokenInvalid",
        "81012": "DesktopSsoMismatchBetweenTokenUpnAndChosenUpn",
        # Sessions and tokens that have ended.
        "50078": "UserStrongAuthExpired",
        "50085": "RefreshTokenNeedsSocialLogin",
        "50089": "FlowTokenExpired",
        "50132": "SsoArtifactInvalidOrExpired",
        "50133": "SsoArtifactRevoked",
        "50139": "SessionMissingMsaOAuth2RefreshToken",
        "50143": "SessionMismatch",
        "50173": "FreshTokenNeeded",
        "70008": "ExpiredOrRevokedGrant",
        "70043": "BadTokenDueToSignInFrequency",
        "70044": "SsoArtifactExpiredDueToConditionalAccess",
        "700082": "ExpiredOrRevokedGrantInactiveToken",
        "700084": "ExpiredSinglePageAppToken",
    },
}
RESULTS = {error: result for result, errors in _ERRORS.items() for pair in errors.items() for error in pair}


def by_error(*errors: str, is_interrupt: bool = False) -> Result:
    """Return the result of the first known error. For unknown ones, the log's own `is_interrupt` decides."""
    return next((RESULTS[error] for error in errors if error in RESULTS), ROUTINE if is_interrupt else WRONG)


def identity(user: str, *ids: str, is_guest: bool = False) -> Identity:
    """Build an account's identity from the first of `ids` that is an object ID."""
    return Identity(ENTRA, next(filter(GUID.fullmatch, ids), ""), user, is_guest)
