;;; source: python.inc
;;; entry: run
;;; static: program=((py:class Overdrawn (Exception)
;;;      (py:def __init__ (self missing) (py:= (py:attr self missing) missing)))
;;;    (py:class Account ()
;;;      (py:def __init__ (self (balance 0)) (py:= (py:attr self balance) balance))
;;;      (py:def fee (self) (py:return 0))
;;;      (py:def deposit (self x) (py:= (py:attr self balance) (py:+ (py:attr self balance) x)))
;;;      (py:def withdraw (self x)
;;;        (py:= x (py:+ x (py:call (py:attr self fee))))
;;;        (py:if (py:> x (py:attr self balance)) ((py:raise (py:call Overdrawn (py:- x (py:attr self balance))))))
;;;        (py:= (py:attr self balance) (py:- (py:attr self balance) x))))
;;;    (py:class Checking (Account) (py:def fee (self) (py:return 2)))
;;;    (py:def main (n)
;;;      (py:= accounts (py:list (py:call Account 50) (py:call Checking) (py:call Checking 20)))
;;;      (py:= short 0)
;;;      (py:for i (py:call range n)
;;;        (py:= a (py:index accounts (py:% i 3)))
;;;        (py:call (py:attr a deposit) (py:% i 7))
;;;        (py:try ((py:call (py:attr a withdraw) (py:% i 5)))
;;;          (py:except Overdrawn e (py:= short (py:+ short (py:attr e missing))))))
;;;      (py:return (py:list short (py:attr (py:index accounts 0) balance) (py:attr (py:index accounts -1) balance)))))
;;; call: 3
;;; call: 40
;;; gone: py:if py:call py:return py:while py:for py:attr py:def py:+ py:- py:< py:= py:try
