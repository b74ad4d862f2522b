"""Fault trees and block diagrams: logic over independent leaves."""
